/* daveqn eval: measures a model on labelled rows, in files or on a cluster's workers. */
#include <stdint.h>

#include "cli/command.h"
#include "cli/console.h"
#include "cli/eval_remote.h"
#include "cli/scored_files.h"
#include "cli/summary.h"
#include "cli/table.h"
#include "common/alloc.h"
#include "config/read.h"
#include "model/metrics.h"

typedef struct {
    bool json;
    read_options_t read;
    remote_eval_options_t remote;
} eval_options_t;

static void add_metric(table_t *table, const char *name, const json_t *value)
{
    if (!json_is_number(value))
        table_add(table, "undefined");
    else if (json_is_integer(value))
        table_add_number(table, 17, json_number_value(value));
    else
        table_add_number(table, strcmp(name, "auc_error_bound") == 0 ? 2 : 8, json_number_value(value));
}

/* With a column for each of the report's metrics. */
static void print_shards(json_t *report, const json_t *shards)
{
    char *alignment = must_alloc(json_object_size(report) + 2, 1);
    memset(alignment, 'l', json_object_size(report) + 1);
    table_t table = table_start(alignment, NULL);
    table_add(&table, "shard");
    table_add(&table, "worker");
    for (void *at = json_object_iter(report); at; at = json_object_iter_next(report, at))
        if (json_object_iter_value(at) != shards)
            table_add(&table, "%s", json_object_iter_key(at));
    for (size_t i = 0; i < json_array_size(shards); i++) {
        const json_t *shard = json_array_get(shards, i);
        table_add(&table, "%.8s", field_text(shard, "shard"));
        table_add(&table, "%s", field_text(shard, "worker"));
        for (void *at = json_object_iter(report); at; at = json_object_iter_next(report, at))
            if (json_object_iter_value(at) != shards)
                add_metric(&table, json_object_iter_key(at),
                           json_object_get(shard, json_object_iter_key(at)));
    }
    putchar('\n');
    table_finish(&table, stdout);
    free(alignment);
}

static void print_report(json_t *report)
{
    const json_t *shards = json_object_get(report, "shards");
    table_t table = table_start("ll", NULL);
    for (void *at = json_object_iter(report); at; at = json_object_iter_next(report, at)) {
        if (json_object_iter_value(at) == shards)
            continue;
        table_add(&table, "%s", json_object_iter_key(at));
        add_metric(&table, json_object_iter_key(at), json_object_iter_value(at));
    }
    table_finish(&table, stdout);
    if (shards)
        print_shards(report, shards);
}

static json_t *evaluate_files(const eval_options_t *options, names_t operands, err_t *err)
{
    model_t *model = model_load(operands.items[0], err);
    if (!model)
        return NULL;
    scored_files_t files = scored_files_of(operands, &options->read);
    json_t *report = metrics_of_files(model, &files, err);
    scored_files_finish(&files);
    model_destroy(model);
    if (!report || field_count(report, "rows") > 0)
        return report;
    json_decref(report);
    err_set(err, ERR_FAILED, "%s: no labelled rows", files.paths.items[0]);
    return NULL;
}

static bool check_options(const eval_options_t *options, names_t operands, err_t *err)
{
    const remote_eval_options_t *remote = &options->remote;
    if (!remote->dataset)
        return (remote->shards == 0 && remote->arrival_timeout == 0) ||
               err_usage(err, "--shards and --arrival-timeout need --dataset");
    if (operands.count > 1)
        return err_usage(err, "give either files or --dataset, not both");
    const read_options_t *read = &options->read;
    return !(read->format || read->header || read->separator || read->decimal || read->encoding) ||
           err_usage(err, "the options for reading files do not go with --dataset: each worker has its own");
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const eval_options_t *options = values;
    if (!check_options(options, operands, err))
        return OUTCOME_ERROR;
    json_t *report = options->remote.dataset ? eval_remote(&options->remote, operands.items[0], err)
                                             : evaluate_files(options, operands, err);
    if (!report)
        return OUTCOME_ERROR;
    if (options->json)
        console_json(report);
    else
        print_report(report);
    json_decref(report);
    return OUTCOME_DONE;
}

static const option_t rows[] = {
    {"json", &option_switch, offsetof(eval_options_t, json), .help = "Print the metrics as JSON."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Reading files", read_option_rows, .offset = offsetof(eval_options_t, read)},
    {"Rows that workers hold", remote_eval_rows, .offset = offsetof(eval_options_t, remote)},
    CONNECTION_OPTION_GROUP(offsetof(eval_options_t, remote.connection)),
    {0},
};

const subcommand_t eval_command = {
    {"daveqn eval", "MODEL [FILE]... [OPTION]...",
     "Measure a model on labelled rows. The metrics suit its loss: accuracy, log loss and AUC for classes; "
     "RMSE, MAE, R2 and deviance for numbers. With no FILE, or with -, it reads standard input. With "
     "--dataset, a cluster's workers measure it on their own rows.",
     groups, .min_operands = 1, .max_operands = SIZE_MAX},
    sizeof(eval_options_t),
    run,
};
