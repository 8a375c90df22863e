/* daveqn delete: removes ended jobs, with their models, from a master. */
#include <stdint.h>
#include <time.h>

#include "cli/command.h"
#include "cli/connection.h"
#include "cli/console.h"
#include "cli/summary.h"

typedef struct {
    bool finished;
    double older_than;
    connection_options_t connection;
} delete_options_t;

static bool delete_job(client_t *client, const char *job, err_t *err)
{
    json_t *summary = client_delete(client, job, err);
    if (!summary)
        return false;
    console_line(stdout, "Deleted job %s", summary_id(summary).text);
    json_decref(summary);
    return true;
}

static bool delete_named(client_t *client, names_t jobs, err_t *err)
{
    for (size_t i = 0; i < jobs.count; i++)
        if (!delete_job(client, jobs.items[i], err))
            return false;
    return true;
}

static bool is_old(const json_t *job, double age)
{
    return field_is_true(job, "done") &&
           (age == 0 || (double)time(NULL) - field_number(job, "ended_at") > age);
}

static bool delete_old(client_t *client, double age, err_t *err)
{
    json_t *cluster = client_whole_status(client, err);
    const json_t *jobs = json_object_get(cluster, "jobs");
    bool ok = cluster != NULL, found = false;
    for (size_t i = 0; ok && i < json_array_size(jobs); i++) {
        const json_t *job = json_array_get(jobs, i);
        if (is_old(job, age)) {
            found = true;
            ok = delete_job(client, summary_id(job).text, err);
        }
    }
    if (ok && !found)
        console_say("No jobs to delete");
    json_decref(cluster);
    return ok;
}

static outcome_t run(void *values, names_t jobs, err_t *err)
{
    const delete_options_t *options = values;
    bool by_age = options->finished || options->older_than > 0;
    if (by_age == (jobs.count > 0))
        return outcome_of(err_usage(err, "give either the jobs to delete, or --finished or --older-than"));
    master_connection_t connection;
    bool ok = connection_open(&connection, &options->connection, err) &&
              (by_age ? delete_old(connection.client, options->older_than, err)
                      : delete_named(connection.client, jobs, err));
    connection_close(&connection);
    return outcome_of(ok);
}

static const option_t rows[] = {
    {"finished", &option_switch, offsetof(delete_options_t, finished),
     .help = "Delete every job that has ended."},
    {"older_than", &option_seconds, offsetof(delete_options_t, older_than), "AGE",
     .help = "Delete the jobs that ended longer ago than this, such as 12h or 30d.", .max = 1e10,
     .above_min = true},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    CONNECTION_OPTION_GROUP(offsetof(delete_options_t, connection)),
    {0},
};

const subcommand_t delete_command = {
    {"daveqn delete", "[JOB]... [OPTION]...",
     "Remove ended jobs and their models from a master. A job that has not ended must be cancelled first.",
     groups, .max_operands = SIZE_MAX},
    sizeof(delete_options_t),
    run,
};
