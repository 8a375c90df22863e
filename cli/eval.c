/* daveqn eval: measures a model on labelled rows. */
#include <stdint.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/metrics.h"
#include "cli/summary.h"
#include "cli/table.h"
#include "config/read.h"

typedef struct {
    bool json;
    read_options_t read;
} eval_options_t;

typedef struct {
    metrics_t *metrics;
    bool out_of_memory;
} gathering_t;

static bool add_row(void *context, const scored_row_t *row)
{
    gathering_t *gathering = context;
    gathering->out_of_memory = !metrics_add(gathering->metrics, row);
    return !gathering->out_of_memory;
}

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

static bool evaluate(const eval_options_t *options, const model_t *model, names_t files, err_t *err)
{
    gathering_t gathering = {.metrics = metrics_new(loss_of_schema(model->schema))};
    bool ok = score_files(model, files, &options->read, true, add_row, &gathering, err) &&
              (!gathering.out_of_memory ||
               err_fail(err, "too many rows for this machine's memory to rank for AUC"));
    json_t *report = ok ? metrics_report(gathering.metrics) : NULL;
    ok = ok && (field_count(report, "rows") > 0 || err_fail(err, "%s: no labelled rows", files.items[0]));
    if (ok && options->json)
        console_json(report);
    else if (ok)
        print_report(report);
    json_decref(report);
    metrics_destroy(gathering.metrics);
    return ok;
}

static outcome_t run(void *options, names_t operands, err_t *err)
{
    model_t *model = model_load(operands.items[0], err);
    if (!model)
        return OUTCOME_ERROR;
    bool ok = evaluate(options, model, score_inputs(operands), err);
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
     "RMSE, "
     "MAE, R2 and deviance for numbers. With no FILE, or with -, it reads standard input.",
     groups, .min_operands = 1, .max_operands = SIZE_MAX},
    sizeof(eval_options_t),
    run,
};
