/* daveqn submit: hands a job to a running master. */
#include "cli/connection.h"
#include "cli/console.h"
#include "cli/destination.h"
#include "cli/job_request.h"
#include "cli/results.h"
#include "cli/summary.h"

typedef struct {
    bool wait;
    char *token;
    result_options_t results;
    connection_options_t connection;
    job_options_t job;
} submit_options_t;

static outcome_t await_results(const submit_options_t *options, master_connection_t *connection,
                               const char *id, err_t *err)
{
    results_t results = {.summary = connection_wait(connection, id, err),
                         .wants_report = options->job.fit.standard_errors};
    outcome_t outcome = OUTCOME_ERROR;
    if (results.summary && results_fetch(&results, connection->client, &options->results, false, err))
        outcome = results_deliver(&results, &options->results, stderr, err);
    if (outcome != OUTCOME_ERROR && !options->results.model)
        console_say("The master keeps the model; 'daveqn fetch %s' saves it here", id);
    results_release(&results);
    return outcome;
}

static outcome_t submit(const submit_options_t *options, const job_request_t *request,
                        master_connection_t *connection, err_t *err)
{
    json_t *summary = job_request_submit(request, connection->client, err);
    if (!summary)
        return OUTCOME_ERROR;
    const result_options_t *results = &options->results;
    bool waits = options->wait || results->model || results->trace;
    phrase_t id = summary_id(summary);
    if (results->json && !waits)
        console_json(summary);
    else if (results->json || destination_is_stdout(results->model) || destination_is_stdout(results->trace))
        console_say("Submitted job %s", id.text);
    else
        console_line(stdout, "%s", id.text);
    json_decref(summary);
    return waits ? await_results(options, connection, id.text, err) : OUTCOME_DONE;
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const submit_options_t *options = values;
    job_request_t request = {.token = options->token};
    master_connection_t connection = {0};
    bool ready = job_request_prepare(&request, &options->job, err) &&
                 results_check(&options->results, operands, err) &&
                 connection_open(&connection, &options->connection, err);
    outcome_t outcome = ready ? submit(options, &request, &connection, err) : OUTCOME_ERROR;
    connection_close(&connection);
    job_request_release(&request);
    return outcome;
}

static const option_t rows[] = {
    {"wait", &option_switch, offsetof(submit_options_t, wait),
     .help = "Show the job's progress until it ends. --model and --trace imply this."},
    {"token", &option_text, offsetof(submit_options_t, token), "TEXT",
     .help = "Submissions with the same token make one job, so a script can safely try again."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    {"Options", result_option_rows, .offset = offsetof(submit_options_t, results)},
    CONNECTION_OPTION_GROUP(offsetof(submit_options_t, connection)),
    JOB_OPTION_GROUPS(offsetof(submit_options_t, job)),
    {0},
};

const subcommand_t submit_command = {
    {"daveqn submit", "JOB.yaml [OPTION]...",
     "Send a job to a master and print its id. Flags override the keys of the file; - is standard input.",
     groups, .min_operands = 1, .max_operands = 1, .config_first_operand = true},
    sizeof(submit_options_t),
    run,
};
