/* daveqn eval: measures a model on labelled rows. */
#include <stdint.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/scored_files.h"
#include "cli/summary.h"
#include "cli/table.h"
#include "config/read.h"
#include "model/metrics.h"

typedef struct {
    bool json;
    read_options_t read;
} eval_options_t;

static void print_report(json_t *report)
{
    table_t table = table_start("ll", NULL);
    for (void *at = json_object_iter(report); at; at = json_object_iter_next(report, at)) {
        const json_t *value = json_object_iter_value(at);
        table_add(&table, "%s", json_object_iter_key(at));
        if (json_is_null(value))
            table_add(&table, "undefined");
        else
            table_add_number(&table, json_is_integer(value) ? 17 : 8, json_number_value(value));
    }
    table_finish(&table, stdout);
}

static bool evaluate(const eval_options_t *options, const model_t *model, names_t operands, err_t *err)
{
    scored_files_t files = scored_files_of(operands, &options->read);
    json_t *report = metrics_of_files(model, &files, err);
    scored_files_finish(&files);
    bool ok = report && (field_count(report, "rows") > 0 ||
                         err_fail(err, "%s: no labelled rows", files.paths.items[0]));
    if (ok && options->json)
        console_json(report);
    else if (ok)
        print_report(report);
    json_decref(report);
    return ok;
}

static outcome_t run(void *options, names_t operands, err_t *err)
{
    model_t *model = model_load(operands.items[0], err);
    if (!model)
        return OUTCOME_ERROR;
    bool ok = evaluate(options, model, operands, err);
    model_destroy(model);
    return outcome_of(ok);
}

static const option_t rows[] = {
    {"json", &option_switch, offsetof(eval_options_t, json), .help = "Print the metrics as JSON."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Reading files", read_option_rows, .offset = offsetof(eval_options_t, read)},
    {0},
};

const subcommand_t eval_command = {
    {"daveqn eval", "MODEL [FILE]... [OPTION]...",
     "Measure a model on labelled rows. The metrics suit its loss: accuracy, log loss and AUC for classes; "
     "RMSE, MAE, R2 and deviance for numbers. With no FILE, or with -, it reads standard input.",
     groups, .min_operands = 1, .max_operands = SIZE_MAX},
    sizeof(eval_options_t),
    run,
};
