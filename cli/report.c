/* daveqn report: a model's table of coefficients. */
#include <stdint.h>
#include <string.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/destination.h"
#include "cli/report_forms.h"
#include "model/model_report.h"

typedef struct {
    bool json, csv, html;
    double level;
} report_options_t;

static int put_dumped(const char *text, size_t size, void *out)
{
    put_raw(out, text, size);
    return 0;
}

static bool save(const report_options_t *options, const json_t *report, const char *model_path,
                 const char *path, err_t *err)
{
    const char *slash = strrchr(model_path, '/');
    writer_t text = {.may_fail = true};
    if (options->html)
        report_write_page(report, slash ? slash + 1 : model_path, &text);
    else if (options->csv)
        report_write_csv(report, &text);
    else
        text.failed |= json_dump_callback(report, put_dumped, &text, JSON_INDENT(2) | JSON_ENSURE_ASCII) != 0;
    if (options->json)
        put_u8(&text, '\n');
    bool ok =
        text.failed ? err_fail(err, "out of memory for the report") : destination_save(path, &text, err);
    writer_release(&text);
    return ok;
}

static bool check_output(const report_options_t *options, names_t operands, err_t *err)
{
    int forms = options->json + options->csv + options->html;
    if (forms > 1)
        return err_usage(err, "choose one of --json, --csv and --html");
    if (operands.count == 1)
        return true;
    if (forms == 0)
        return err_usage(err, "an output file needs one of --json, --csv and --html");
    return destination_check(operands.items[1], (names_t){operands.items, 1}, err);
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const report_options_t *options = values;
    const char *path = operands.items[0], *output = operands.count > 1 ? operands.items[1] : "-";
    model_t *model = check_output(options, operands, err) ? model_load(path, err) : NULL;
    if (!model)
        return OUTCOME_ERROR;
    json_t *report = model_report(model, options->level, err);
    model_destroy(model);
    bool ok = report || err_context(err, "%s", path);
    if (ok && (options->json || options->csv || options->html))
        ok = save(options, report, path, output, err);
    else if (ok)
        report_print(report, SIZE_MAX, stdout);
    json_decref(report);
    return outcome_of(ok);
}

#define AT(field) offsetof(report_options_t, field)

static const option_t rows[] = {
    {"level", &option_number, AT(level), "FRACTION", "0.95", .help = "The confidence of the intervals.",
     .max = 1, .above_min = true, .below_max = true},
    {"json", &option_switch, AT(json), .help = "Write the whole report as JSON."},
    {"csv", &option_switch, AT(csv), .help = "Write the coefficients as CSV."},
    {"html", &option_switch, AT(html), .help = "Write one web page with the table and its plots."},
    {0},
};

static const option_group_t groups[] = {{"Options", .options = rows}, {0}};

const subcommand_t report_command = {
    {"daveqn report", "MODEL [OUTPUT] [OPTION]...",
     "Show a model's coefficients. One that was trained with --standard-errors also has their errors, "
     "p-values and "
     "intervals, its deviance and its AIC. JSON, CSV or HTML goes to the file OUTPUT, or else to standard "
     "output.",
     groups, .min_operands = 1, .max_operands = 2},
    sizeof(report_options_t),
    run,
};
