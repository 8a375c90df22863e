/* Any bytes as a model file. One that loads must be safe to use, and must load again once written. */
#include "model/model.h"
#include "tests/fuzz/rows.h"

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
    free(model_point_under(model, again->schema, &err));
    writer_release(&text);
    model_destroy(again);
    model_destroy(model);
    return 0;
}
