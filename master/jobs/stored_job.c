#include "master/jobs/stored_job.h"

#include <math.h>

#include "common/log.h"
#include "master/jobs/checkpoint.h"
#include "proto/json.h"
#include "master/state/record.h"
#include "master/jobs/summary.h"

#define RETRY_SECONDS 2.0
#define CHECKPOINT_SHARE 0.05 /* the most of its time that a job spends with a checkpoint under way */

/* One call to the store, in the background. */
typedef struct errand {
    entry_t *entry;
    double started_at;
    bool ok;
    err_t err;
} errand_t;

static entry_t *blank_entry(job_setup_t *setup)
{
    entry_t *entry = must_alloc(1, sizeof *entry);
    entry->host = setup->host;
    entry->id = setup->id;
    setup->trace = &entry->trace;
    return entry;
}

void entry_destroy(entry_t *entry)
{
    job_destroy(entry->job);
    trace_release(&entry->trace);
    writer_release(&entry->record);
    free(entry->token);
    free(entry->name);
    free(entry->summary);
    free(entry->storage_error);
    free(entry);
}

static void start_errand(entry_t *entry, chore_t *work, chore_t *done)
{
    entry->errand = must_alloc(1, sizeof *entry->errand);
    entry->errand->entry = entry;
    entry->errand->started_at = host_now(entry->host);
    entry->host->background(entry->host->context, work, done, entry->errand);
}

static entry_t *finish_errand(errand_t *errand)
{
    entry_t *entry = errand->entry;
    if (!errand->ok && !entry->storage_error)
        log_error("job %u: %s", entry->id, errand->err.message);
    if (errand->ok && entry->storage_error)
        log_info("job %u: the state folder works again", entry->id);
    free(entry->storage_error);
    entry->storage_error = errand->ok ? NULL : must_strdup(errand->err.message);

    double now = host_now(entry->host);
    double pause = fmax(entry->host->checkpoint_interval, (now - errand->started_at) / CHECKPOINT_SHARE);
    entry->store_again_at = now + (errand->ok ? pause : RETRY_SECONDS);
    entry->errand = NULL;
    free(errand);
    return entry;
}

static void save_record(void *argument)
{
    errand_t *errand = argument;
    store_t *store = errand->entry->host->store;
    errand->ok = store->save(store, errand->entry->id, &errand->entry->record, &errand->err);
}

static void after_saving(void *argument)
{
    entry_t *entry = finish_errand(argument);
    if (!entry->storage_error || !entry->summary)
        writer_release(&entry->record);
    if (entry->state == ENTRY_ARRIVING) {
        entry->state = entry->storage_error ? ENTRY_GONE : ENTRY_OPEN;
    } else if (entry->summary) {
        entry->state = ENTRY_ENDED;
        job_destroy(entry->job);
        entry->job = NULL;
    } else if (entry->storage_error) {
        entry->job->new_progress = true;
    }
}

static void save(entry_t *entry, const void *body, size_t size)
{
    record_t record = {.id = entry->id,
                       .submitted_at = entry->submitted_at,
                       .token = entry->token,
                       .ended = entry->summary != NULL,
                       .trace = entry->trace,
                       .model = entry->job->best,
                       .body = reader_of(body, size)};
    record_write(&record, &entry->record);
    start_errand(entry, save_record, after_saving);
}

static void save_checkpoint(entry_t *entry)
{
    writer_t body = {0};
    job_refresh_best(entry->job);
    entry->job->new_members = entry->job->new_progress = false;
    checkpoint_write(entry->job, &body);
    save(entry, body.data, body.size);
    writer_release(&body);
}

static void save_end(entry_t *entry)
{
    json_t *summary = summary_of(entry->job, entry->submitted_at, true);
    entry->summary = json_to_text(summary);
    json_decref(summary);
    save(entry, entry->summary, strlen(entry->summary));
}

entry_t *entry_new(job_setup_t setup, const message_t *submission, err_t *err)
{
    entry_t *entry = blank_entry(&setup);
    entry->job = job_new(&setup, submission->submit.yaml, submission->payload, err);
    if (!entry->job) {
        entry_destroy(entry);
        return NULL;
    }
    entry->submitted_at = setup.host->date(setup.host->context);
    entry->token = must_strdup(submission->submit.token);
    entry->name = must_strdup(job_name(entry->job));
    return entry;
}

static bool recover_ended(entry_t *entry, reader_t body, err_t *err)
{
    json_t *summary = json_loadb((const char *)body.data, body.left, 0, NULL);
    entry->name = must_strdup(json_string_value(json_object_get(summary, "name")));
    entry->summary = entry->name ? json_to_text(summary) : NULL;
    entry->state = ENTRY_ENDED;
    json_decref(summary);
    return entry->name || err_fail(err, "its summary is malformed");
}

static bool recover_open(entry_t *entry, const job_setup_t *setup, record_t *record, err_t *err)
{
    entry->job = checkpoint_read(setup, &record->body, err);
    if (!entry->job) {
        err->kind = ERR_FAILED;
        return false;
    }
    entry->job->best = record->model;
    record->model = NULL;
    entry->name = must_strdup(job_name(entry->job));
    entry->state = ENTRY_OPEN;
    return true;
}

entry_t *entry_recover(job_setup_t setup, err_t *err)
{
    entry_t *entry = blank_entry(&setup);
    store_t *store = setup.host->store;
    writer_t bytes = {0};
    record_t record = {0};
    bool ok =
        store->load(store, setup.id, &bytes, err) && record_read(&record, &bytes, err) &&
        (record.id == setup.id || err_fail(err, "it is the record of job %u", record.id)) &&
        (record.ended ? recover_ended(entry, record.body, err) : recover_open(entry, &setup, &record, err));
    entry->submitted_at = record.submitted_at;
    entry->token = must_strdup(record.token);
    entry->trace = record.trace;
    record.trace = (trace_t){0};
    record_release(&record);
    writer_release(&bytes);
    if (ok)
        return entry;
    entry_destroy(entry);
    return NULL;
}

static void remove_record(void *argument)
{
    errand_t *errand = argument;
    store_t *store = errand->entry->host->store;
    errand->ok = store->remove(store, errand->entry->id, &errand->err);
}

static void after_removing(void *argument)
{
    entry_t *entry = finish_errand(argument);
    entry->removal_wanted = false;
    entry->state = entry->storage_error ? ENTRY_ENDED : ENTRY_GONE;
    if (entry->state == ENTRY_GONE)
        log_info("job %u was deleted", entry->id);
}

void entry_delete(entry_t *entry)
{
    entry->removal_wanted = true;
}

static bool checkpoint_is_due(const entry_t *entry)
{
    const job_t *job = entry->job;
    if (!entry->host->store->durable || job_is_busy(job) || job->outcome)
        return false;
    if (job->new_members)
        return true;
    bool last_chance = job->suspended && !entry->storage_error;
    return job->new_progress && (last_chance || host_now(entry->host) >= entry->store_again_at);
}

static void advance_job(entry_t *entry, bool ticked)
{
    do {
        job_review(entry->job, ticked);
        ticked = false;
        if (!entry->errand && entry->job->ended)
            save_end(entry);
        else if (!entry->errand && checkpoint_is_due(entry))
            save_checkpoint(entry);
    } while (job_proceed(entry->job));
}

void entry_advance(entry_t *entry, bool ticked)
{
    if (entry->state == ENTRY_OPEN)
        advance_job(entry, ticked);
    if (entry->errand)
        return;
    if (entry->state == ENTRY_ARRIVING)
        save_checkpoint(entry);
    else if (entry->removal_wanted)
        start_errand(entry, remove_record, after_removing);
    else if (entry->state == ENTRY_ENDED && entry->record.size > 0 &&
             host_now(entry->host) >= entry->store_again_at)
        start_errand(entry, save_record, after_saving);
}

bool entry_is_busy(const entry_t *entry)
{
    return entry->errand || (entry->job && job_is_busy(entry->job));
}

bool entry_is_at_rest(const entry_t *entry)
{
    return entry->state == ENTRY_ENDED && entry->record.size == 0 && !entry->removal_wanted;
}

json_t *entry_summary(entry_t *entry)
{
    json_t *summary =
        entry->job ? summary_of(entry->job, entry->submitted_at, false) : json_loads(entry->summary, 0, NULL);
    json_object_set_new(summary, "storage_error", json_of_text(entry->storage_error));
    return summary;
}
