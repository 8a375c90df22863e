#include "cli/eval_remote.h"

#include "cli/console.h"
#include "cli/job_request.h"
#include "cli/summary.h"
#include "common/alloc.h"
#include "config/job_rows.h"

const option_t remote_eval_rows[] = {
    {"dataset", &option_text, offsetof(remote_eval_options_t, dataset), "NAME",
     .help = "Measure the model on the rows of this dataset's workers, overall and for each shard."},
    {"shards", &option_integer, offsetof(remote_eval_options_t, shards), "N", "auto",
     .help = "Start once this many different shards are present; auto takes those that are.", .max = 100000,
     .automatic = true},
    {"arrival_timeout", &option_seconds, offsetof(remote_eval_options_t, arrival_timeout), "SECONDS", "0",
     .help = "How long to wait for them; 0 is for ever.", .max = LONGEST_SECONDS},
    {0},
};

static void print_warnings(const json_t *shards)
{
    for (size_t i = 0; i < json_array_size(shards); i++) {
        const json_t *shard = json_array_get(shards, i), *warnings = json_object_get(shard, "warnings");
        for (size_t k = 0; k < json_array_size(warnings); k++)
            if (json_is_string(json_array_get(warnings, k)))
                console_say("Warning: %s: %s", field_text(shard, "worker"),
                            json_string_value(json_array_get(warnings, k)));
    }
}

static json_t *result_of(const json_t *summary, err_t *err)
{
    json_t *evaluation = json_object_get(summary, "evaluation");
    if (json_is_object(evaluation)) {
        print_warnings(json_object_get(evaluation, "shards"));
        return json_incref(evaluation);
    }
    if (field_is(summary, "status", "failed"))
        err_set(err, field_is_true(summary, "usage_error") ? ERR_USAGE : ERR_FAILED, "%s",
                field_text(summary, "message"));
    else
        err_set(err, ERR_FAILED, "the job ended (%s) before it had a result", field_text(summary, "status"));
    return NULL;
}

static json_t *submit_and_wait(const job_request_t *request, master_connection_t *connection, err_t *err)
{
    json_t *summary = job_request_submit(request, connection->client, err);
    if (!summary)
        return NULL;
    phrase_t id = summary_id(summary);
    json_decref(summary);
    summary = connection_wait(connection, id.text, err);
    json_t *result = summary ? result_of(summary, err) : NULL;
    json_decref(summary);
    return result;
}

json_t *eval_remote(const remote_eval_options_t *options, const char *model_path, err_t *err)
{
    job_options_t *job = job_options_new();
    free(job->dataset);
    job->dataset = must_strdup(options->dataset);
    job->shards = options->shards;
    job->arrival_timeout = options->arrival_timeout;
    job_request_t request = {0};
    master_connection_t connection = {0};
    bool ready = job_request_prepare_evaluation(&request, job, model_path, err) &&
                 connection_open(&connection, &options->connection, err);
    json_t *result = ready ? submit_and_wait(&request, &connection, err) : NULL;
    connection_close(&connection);
    job_request_release(&request);
    job_options_destroy(job);
    return result;
}
