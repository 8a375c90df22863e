/* daveqn fetch: saves the model of a job. */
#include "cli/connection.h"
#include "cli/results.h"
#include "cli/summary.h"
#include "common/alloc.h"

typedef struct {
    bool wait;
    result_options_t results;
    connection_options_t connection;
} fetch_options_t;

/* Leaves the job's final summary in the results. A name is looked up once, since a newer job may take it. */
static bool find_ended_job(fetch_options_t *options, master_connection_t *connection, const char *job,
                           results_t *results, err_t *err)
{
    results->summary = client_status(connection->client, job, err);
    if (!results->summary)
        return false;
    phrase_t id = summary_id(results->summary);
    bool done = field_is_true(results->summary, "done");
    if (!done && !options->wait)
        return err_fail(err, "job %s is still %s; add --wait to wait for its model", id.text,
                        field_text(results->summary, "status"));
    if (!options->results.model)
        options->results.model = must_format("job-%s.model.json", id.text);
    if (!results_check(&options->results, (names_t){0}, err))
        return false;
    if (!done) {
        json_decref(results->summary);
        results->summary = connection_wait(connection, id.text, err);
    }
    return results->summary != NULL;
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    fetch_options_t *options = values;
    master_connection_t connection;
    results_t results = {0};
    bool fetched = connection_open(&connection, &options->connection, err) &&
                   find_ended_job(options, &connection, operands.items[0], &results, err) &&
                   results_fetch(&results, connection.client, &options->results, true, err);
    outcome_t outcome = fetched ? results_deliver(&results, &options->results, stdout, err) : OUTCOME_ERROR;
    results_release(&results);
    connection_close(&connection);
    return outcome;
}

static const option_t rows[] = {
    {"wait", &option_switch, offsetof(fetch_options_t, wait), .help = "Wait for the job to end."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Options", result_option_rows, .offset = offsetof(fetch_options_t, results)},
    CONNECTION_OPTION_GROUP(offsetof(fetch_options_t, connection)),
    {0},
};

const subcommand_t fetch_command = {
    {"daveqn fetch", "JOB [OPTION]...",
     "Save the model of a job. JOB is an id, or a name, which means the newest job of that name. Without "
     "--model, the file is job-ID.model.json.",
     groups, .min_operands = 1, .max_operands = 1},
    sizeof(fetch_options_t),
    run,
};
