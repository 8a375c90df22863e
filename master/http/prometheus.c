#include "master/http/prometheus.h"

#include <string.h>

#include "common/alloc.h"
#include "common/text.h"

/* A series for each job or worker, from one field of its JSON. A name that ends in _total is a counter. */
typedef struct {
    const char *name, *field, *help;
} family_t;

typedef struct {
    const char *name, *field;
} label_t;

/* Prometheus keeps the label `job` for itself. */
static const label_t job_labels[] = {{"job_id", "id"}, {"name", "name"}, {"dataset", "dataset"}, {0}};
static const label_t worker_labels[] = {{"worker", "name"}, {"dataset", "dataset"}, {"shard", "shard"}, {0}};

static const family_t job_families[] = {
    {"job_status", "status", "1, with the job's status as a label."},
    {"job_objective", "objective", "The objective at the best checked point."},
    {"job_gap", "gap", "A bound on the relative gap to the optimum."},
    {"job_gradient_norm", "gradient_norm", "The gradient's norm at the best checked point."},
    {"job_rows", "rows", "Rows over all the job's shards."},
    {"job_shards", "shards", "Shards in the job."},
    {"job_missing_shards", "missing_shards", "Shards that the job waits for."},
    {"job_lost_shards", "lost_shards", "Shards that the job went on without."},
    {"job_passes_total", "passes", "Rows evaluated, divided by rows."},
    {"job_updates_total", "updates", "Updates from workers."},
    {"job_restarts_total", "restarts", "Times that the solve began anew from its best point."},
    {"job_solve_seconds_total", "solve_seconds", "Time spent solving."},
    {0},
};

static const family_t worker_families[] = {
    {"worker_state", "state", "1, with the worker's state as a label."},
    {"worker_rows", "rows", "Rows in the worker's shard."},
    {"worker_memory_bytes", "memory_bytes", "Memory that the shard takes."},
    {"worker_updates_total", "updates", "Replies to the solver in the worker's latest job."},
    {"worker_update_seconds", "seconds_per_update", "Time from request to reply, as a moving average."},
    {"worker_staleness", "staleness", "Replies of other workers during one of its own, as a moving average."},
    {"worker_silent_seconds", "silent_seconds", "Time since the master last heard from the worker."},
    {0},
};

#define PUT(out, ...) put_all(out, (const char *const[]){__VA_ARGS__, NULL})

static void put_all(writer_t *out, const char *const *texts)
{
    for (; *texts; texts++)
        put_raw(out, *texts, strlen(*texts));
}

static void put_header(writer_t *out, const char *name, const char *help)
{
    const char *ending = strrchr(name, '_');
    const char *type = ending && strcmp(ending, "_total") == 0 ? "counter" : "gauge";
    PUT(out, "# HELP daveqn_", name, " ", help, "\n# TYPE daveqn_", name, " ", type, "\n");
}

/* Text in the status has no line breaks (proto/json.h), so two escapes are enough. */
static void put_label(writer_t *out, const char *name, const json_t *value)
{
    PUT(out, name, "=\"", json_is_number(value) ? text_number(json_number_value(value)).text : "");
    for (const char *at = json_string_value(value); at && *at; at++) {
        if (*at == '"' || *at == '\\')
            put_u8(out, '\\');
        put_u8(out, (uint8_t)*at);
    }
    put_u8(out, '"');
}

static bool has_left(const json_t *item)
{
    return json_is_string(json_object_get(item, "error"));
}

/* The items under their labels. Workers may share a name, but a repeated series would spoil the scrape, so
 * only the first is kept, or the first that is still there. */
static json_t *by_labels(const json_t *items, const label_t *labels)
{
    json_t *labelled = json_object();
    for (size_t i = 0; i < json_array_size(items); i++) {
        json_t *item = json_array_get(items, i);
        writer_t text = {0};
        for (const label_t *label = labels; label->name; label++) {
            put_label(&text, label->name, json_object_get(item, label->field));
            put_u8(&text, label[1].name ? ',' : '\0');
        }
        const json_t *twin = json_object_get(labelled, (const char *)text.data);
        if (!twin || has_left(twin))
            json_object_set(labelled, (const char *)text.data, item);
        writer_release(&text);
    }
    return labelled;
}

/* Text becomes a label on a 1, and a list its length. What is not known yet has no sample. */
static void put_sample(writer_t *out, const family_t *family, const char *labels, const json_t *value)
{
    if (!value || json_is_null(value))
        return;
    double number = json_is_array(value) ? (double)json_array_size(value) : json_number_value(value);
    PUT(out, "daveqn_", family->name, "{", labels);
    if (json_is_string(value)) {
        put_u8(out, ',');
        put_label(out, family->field, value);
        number = 1;
    }
    PUT(out, "} ", text_number(number).text, "\n");
}

static void put_families(writer_t *out, const family_t *families, const json_t *items, const label_t *labels)
{
    json_t *labelled = by_labels(items, labels);
    for (const family_t *family = families; family->name; family++) {
        put_header(out, family->name, family->help);
        const char *text;
        json_t *item;
        json_object_foreach(labelled, text, item)
        {
            put_sample(out, family, text, json_object_get(item, family->field));
        }
    }
    json_decref(labelled);
}

static void put_totals(writer_t *out, const json_t *status, const master_counters_t *counters)
{
    const struct {
        const char *name;
        double value;
        const char *help;
    } totals[] = {
        {"uptime_seconds", json_number_value(json_object_get(status, "uptime_seconds")),
         "Time since the master started."},
        {"workers", (double)counters->workers, "Connected workers."},
        {"clients", (double)counters->clients, "Connected clients."},
        {"open_jobs", (double)counters->open_jobs, "Jobs that have not ended."},
        {"kept_jobs", (double)counters->kept_jobs, "Jobs that have not been deleted."},
        {"damaged_jobs", (double)counters->damaged_jobs, "State files that could not be read."},
        {"storage_errors", (double)counters->storage_errors, "Jobs whose last save failed."},
        {"submitted_jobs_total", (double)counters->jobs_submitted, "Jobs submitted."},
        {"worker_replies_total", (double)counters->replies, "Replies of all workers."},
        {"refused_peers_total", (double)counters->peers_refused, "Peers refused or dropped."},
        {"received_frames_total", (double)counters->frames_received, "Frames from workers and clients."},
        {"received_bytes_total", (double)counters->bytes_received, "Bytes from workers and clients."},
        {"sent_bytes_total", (double)counters->bytes_sent, "Bytes to workers and clients."},
    };
    for (size_t i = 0; i < COUNT_OF(totals); i++) {
        put_header(out, totals[i].name, totals[i].help);
        PUT(out, "daveqn_", totals[i].name, " ", text_number(totals[i].value).text, "\n");
    }
}

void prometheus_write(const json_t *status, const master_counters_t *counters, writer_t *out)
{
    put_header(out, "build_info", "1, with the master's version as a label.");
    PUT(out, "daveqn_build_info{version=\"" DAVEQN_VERSION "\"} 1\n");
    put_totals(out, status, counters);
    put_families(out, job_families, json_object_get(status, "jobs"), job_labels);
    put_families(out, worker_families, json_object_get(status, "workers"), worker_labels);
}
