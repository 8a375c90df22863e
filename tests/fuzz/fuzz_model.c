/* Any bytes as a model file. One that loads must be safe to use, and must load again once written. */
#include "cli/report_forms.h"
#include "model/model_report.h"
#include "tests/fuzz/rows.h"

static void show_report(const model_t *model)
{
    static FILE *nowhere;
    nowhere = nowhere ? nowhere : fopen("/dev/null", "w");
    json_t *report = model_report(model, USUAL_CONFIDENCE, &(err_t){0});
    if (!report)
        return;
    writer_t text = {0};
    report_print(report, SIZE_MAX, nowhere);
    report_write_csv(report, &text);
    report_write_page(report, "model", &text);
    writer_release(&text);
    json_decref(report);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    err_t err;
    model_t *model = model_parse((const char *)data, size, &err);
    if (!model)
        return 0;
    writer_t text = {0};
    model_write(model, &text);
    model_t *again = model_parse((const char *)text.data, text.size, &err);
    require(again);
    for (size_t i = 0; i < schema_outputs(model->schema) * (schema_features(model->schema) + 1); i++)
        require(again->point[i] == model->point[i]);
    check_schema(model->schema);
    show_report(model);
    free(model_point_under(model, again->schema, &err));
    writer_release(&text);
    model_destroy(again);
    model_destroy(model);
    return 0;
}
