/* daveqn cancel: ends a job early. */
#include "cli/command.h"
#include "cli/connection.h"
#include "cli/console.h"
#include "cli/summary.h"

typedef struct {
    bool json;
    connection_options_t connection;
} cancel_options_t;

static void report(const json_t *summary)
{
    phrase_t id = summary_id(summary);
    if (!field_is(summary, "status", "cancelled"))
        console_line(stdout, "Job %s had already ended: %s", id.text, field_text(summary, "status"));
    else if (field_is_true(summary, "has_model"))
        console_line(stdout, "Job %s is cancelled; 'daveqn fetch %s' saves its best model", id.text, id.text);
    else
        console_line(stdout, "Job %s is cancelled, and has no model", id.text);
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const cancel_options_t *options = values;
    master_connection_t connection;
    bool connected = connection_open(&connection, &options->connection, err);
    json_t *summary = connected ? client_cancel(connection.client, operands.items[0], err) : NULL;
    connection_close(&connection);
    if (!summary)
        return OUTCOME_ERROR;
    if (options->json)
        console_json(summary);
    else
        report(summary);
    json_decref(summary);
    return OUTCOME_DONE;
}

static const option_t rows[] = {
    {"json", &option_switch, offsetof(cancel_options_t, json), .help = "Print the job's summary as JSON."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    CONNECTION_OPTION_GROUP(offsetof(cancel_options_t, connection)),
    {0},
};

const subcommand_t cancel_command = {
    {"daveqn cancel", "JOB [OPTION]...", "End a job, keeping its best model so far.", groups,
     .min_operands = 1, .max_operands = 1},
    sizeof(cancel_options_t),
    run,
};
