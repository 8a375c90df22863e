/* daveqn status: shows the jobs and workers of a master. */
#include <math.h>
#include <string.h>

#include "cli/command.h"
#include "cli/connection.h"
#include "cli/console.h"
#include "cli/summary.h"
#include "cli/table.h"
#include "common/alloc.h"

enum { RECENT_JOBS = 20 }; /* about a screenful */

typedef struct {
    bool all, json;
    connection_options_t connection;
} status_options_t;

static const char *or_dash(const char *text)
{
    return *text ? text : "-";
}

static void add_count(table_t *table, uint64_t count)
{
    table_add(table, "%s", count ? text_count(count).text : "-");
}

static void add_job(table_t *table, const json_t *job)
{
    table_add(table, "%s", summary_id(job).text);
    table_add(table, "%s", or_dash(field_text(job, "name")));
    table_add(table, "%s", field_text(job, "dataset"));
    table_add(table, "%s", field_text(job, "status"));
    add_count(table, field_count(job, "rows"));
    table_add(table, "%s", or_dash(field_text(job, "curvature")));
    table_add(table, "%.1f", fmax(field_number(job, "passes"), 0));
    table_add(table, "%s", text_count(field_count(job, "restarts")).text);
    table_add_number(table, 9, field_number(job, "objective"));
    table_add_number(table, 2, field_number(job, "gap"));
    table_add(table, "%s", text_duration(fmax(field_number(job, "solve_seconds"), 0)).text);
}

static bool is_shown(const json_t *jobs, size_t position, bool all)
{
    return all || position + RECENT_JOBS >= json_array_size(jobs) ||
           !field_is_true(json_array_get(jobs, position), "done");
}

static void print_trouble(const json_t *job)
{
    if (*field_text(job, "message"))
        console_line(stdout, "Job %s: %s", summary_id(job).text, field_text(job, "message"));
    if (field_is(job, "status", "running") && *field_text(job, "bottleneck"))
        console_line(stdout, "Job %s: its speed is limited by %s", summary_id(job).text,
                     field_text(job, "bottleneck"));
    if (*field_text(job, "storage_error"))
        console_line(stdout, "Job %s: %s", summary_id(job).text, field_text(job, "storage_error"));
    if (json_array_size(json_object_get(job, "missing_shards")) > 1) /* the message names one */
        summary_print_shards(job, "missing_shards", "Missing", stdout);
    summary_print_shards(job, "lost_shards", "Went on without", stdout);
}

static void print_jobs(const json_t *cluster, bool all)
{
    const json_t *jobs = json_object_get(cluster, "jobs");
    if (json_array_size(jobs) == 0) {
        console_line(stdout, "No jobs");
        return;
    }
    table_t table = table_start("rlllrlrrrrr",
                                (const char *const[]){"JOB", "NAME", "DATASET", "STATUS", "ROWS", "CURVATURE",
                                                      "PASSES", "RESTARTS", "OBJECTIVE", "GAP", "TIME"});
    size_t hidden = 0;
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        if (is_shown(jobs, i, all))
            add_job(&table, json_array_get(jobs, i));
        else
            hidden++;
    }
    table_finish(&table, stdout);
    hidden += max_size(field_count(cluster, "job_count"), json_array_size(jobs)) - json_array_size(jobs);
    if (hidden > 0 && !all)
        console_line(stdout, "--all shows %zu older job%s", hidden, name_plural(hidden));
    for (size_t i = 0; i < json_array_size(jobs); i++)
        if (is_shown(jobs, i, all))
            print_trouble(json_array_get(jobs, i));
}

static void add_worker(table_t *table, const json_t *worker)
{
    double loaded = field_number(worker, "loaded_bytes") / field_number(worker, "total_bytes");
    double staleness = field_number(worker, "staleness"), share = field_number(worker, "share");
    uint64_t traffic = field_count(worker, "bytes_up") + field_count(worker, "bytes_down");
    table_add(table, "%s", field_text(worker, "name"));
    table_add(table, "%s", field_text(worker, "dataset"));
    if (field_is(worker, "state", "loading") && isfinite(loaded))
        table_add(table, "loading %.0f%%", 100 * loaded);
    else
        table_add(table, "%s", field_text(worker, "state"));
    table_add(table, "%.8s", or_dash(field_text(worker, "shard")));
    add_count(table, field_count(worker, "rows"));
    if (isfinite(share))
        table_add(table, "%.0f%%", 100 * share);
    else
        table_add(table, "-");
    add_count(table, field_count(worker, "rows_per_second"));
    table_add_number(table, 6, round(staleness * 10) / 10);
    table_add(table, "%s", traffic ? text_bytes(traffic).text : "-");
    table_add(table, "%s%s", field_text(worker, "source"), field_is_true(worker, "pooled") ? ", pooled" : "");
}

static void print_workers(const json_t *workers)
{
    putchar('\n');
    if (json_array_size(workers) == 0) {
        console_line(stdout, "No workers");
        return;
    }
    table_t table =
        table_start("llllrrrrrl", (const char *const[]){"WORKER", "DATASET", "STATE", "SHARD", "ROWS",
                                                        "SHARE", "ROWS/S", "STALENESS", "TRAFFIC", "SOURCE"});
    for (size_t i = 0; i < json_array_size(workers); i++)
        add_worker(&table, json_array_get(workers, i));
    table_finish(&table, stdout);
    for (size_t i = 0; i < json_array_size(workers); i++) {
        const json_t *worker = json_array_get(workers, i);
        if (*field_text(worker, "error"))
            console_line(stdout, "Worker %s: %s", field_text(worker, "name"), field_text(worker, "error"));
    }
}

static void print_lines(const json_t *lines, const char *prefix)
{
    for (size_t i = 0; i < json_array_size(lines); i++)
        if (json_is_string(json_array_get(lines, i)))
            console_line(stdout, "%s%s", prefix, json_string_value(json_array_get(lines, i)));
}

static void print_cluster(const json_t *cluster, bool all)
{
    print_jobs(cluster, all);
    print_workers(json_object_get(cluster, "workers"));
    print_lines(json_object_get(cluster, "warnings"), "Warning: ");
}

static void print_job(const json_t *job)
{
    const char *name = field_text(job, "name");
    console_line(stdout, "Job %s%s%s%s on dataset %s: %s", summary_id(job).text, *name ? " (" : "", name,
                 *name ? ")" : "", field_text(job, "dataset"), field_text(job, "status"));
    print_trouble(job);
    print_lines(json_object_get(job, "notes"), "Note: ");
    summary_print_problem(job, stdout);
    summary_print_result(job, stdout);
    if (*field_text(job, "curvature"))
        console_line(stdout, "Curvature: %s; restarts: %s", field_text(job, "curvature"),
                     text_count(field_count(job, "restarts")).text);
    if (field_is_true(job, "done") && *field_text(job, "bottleneck"))
        console_line(stdout, "Its speed was limited by %s", field_text(job, "bottleneck"));
    if (!field_is_true(job, "done"))
        print_workers(json_object_get(job, "workers"));
}

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const status_options_t *options = values;
    const char *job = operands.count ? operands.items[0] : NULL;
    master_connection_t connection;
    json_t *status = NULL;
    if (connection_open(&connection, &options->connection, err))
        status = options->all && !job ? client_whole_status(connection.client, err)
                                      : client_status(connection.client, job, err);
    connection_close(&connection);
    if (!status)
        return OUTCOME_ERROR;
    if (options->json)
        console_json(status);
    else if (job)
        print_job(status);
    else
        print_cluster(status, options->all);
    json_decref(status);
    return OUTCOME_DONE;
}

static const option_t rows[] = {
    {"all", &option_switch, offsetof(status_options_t, all),
     .help = "List every job. Otherwise ended jobs are listed only among the newest 20."},
    {"json", &option_switch, offsetof(status_options_t, json), .help = "Print everything as JSON."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", .options = rows},
    CONNECTION_OPTION_GROUP(offsetof(status_options_t, connection)),
    {0},
};

const subcommand_t status_command = {
    {"daveqn status", "[JOB] [OPTION]...",
     "Show a master's jobs and workers, or one job. JOB is an id, or a name, which means the newest job of "
     "that name.",
     groups, .max_operands = 1},
    sizeof(status_options_t),
    run,
};
