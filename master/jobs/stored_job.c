#include "master/jobs/stored_job.h"

#include <math.h>

#include "common/log.h"
#include "config/needs.h"
#include "master/jobs/checkpoint.h"
#include "master/jobs/summary.h"
#include "master/state/record.h"
#include "proto/json.h"

#define RETRY_SECONDS 2.0     /* after a failed save: soon, but without hammering a full disk */
#define CHECKPOINT_SHARE 0.05 /* the most of its time that a job spends with a checkpoint under way */

/* One call to the store, in the background. */
typedef struct store_call {
    stored_job_t *stored;
    double started_at;
    bool ok;
    err_t err;
} store_call_t;

static stored_job_t *blank_stored_job(job_setup_t *setup)
{
    stored_job_t *stored = must_alloc(1, sizeof *stored);
    stored->host = setup->host;
    stored->id = setup->id;
    setup->trace = &stored->trace;
    return stored;
}

void stored_job_destroy(stored_job_t *stored)
{
    job_destroy(stored->job);
    trace_release(&stored->trace);
    writer_release(&stored->record);
    free(stored->token);
    free(stored->name);
    free(stored->summary);
    free(stored->storage_error);
    free(stored);
}

static void start_store_call(stored_job_t *stored, background_step_t *work, background_step_t *done)
{
    stored->store_call = must_alloc(1, sizeof *stored->store_call);
    stored->store_call->stored = stored;
    stored->store_call->started_at = host_now(stored->host);
    stored->host->background(stored->host->context, work, done, stored->store_call);
}

static stored_job_t *finish_store_call(store_call_t *store_call)
{
    stored_job_t *stored = store_call->stored;
    if (!store_call->ok && !stored->storage_error)
        log_error("job %u: %s", stored->id, store_call->err.message);
    if (store_call->ok && stored->storage_error)
        log_info("job %u: the state folder works again", stored->id);
    free(stored->storage_error);
    stored->storage_error = store_call->ok ? NULL : must_strdup(store_call->err.message);

    double now = host_now(stored->host);
    double pause = fmax(stored->host->checkpoint_interval, (now - store_call->started_at) / CHECKPOINT_SHARE);
    stored->store_again_at = now + (store_call->ok ? pause : RETRY_SECONDS);
    stored->store_call = NULL;
    free(store_call);
    return stored;
}

static void save_record(void *argument)
{
    store_call_t *store_call = argument;
    store_t *store = store_call->stored->host->store;
    store_call->ok =
        store->save(store, store_call->stored->id, &store_call->stored->record, &store_call->err);
}

static void after_saving(void *argument)
{
    stored_job_t *stored = finish_store_call(argument);
    if (!stored->storage_error || !stored->summary)
        writer_release(&stored->record);
    if (stored->state == STORED_JOB_ARRIVING) {
        stored->state = stored->storage_error ? STORED_JOB_GONE : STORED_JOB_OPEN;
    } else if (stored->summary) {
        stored->state = STORED_JOB_ENDED;
        job_destroy(stored->job);
        stored->job = NULL;
    } else if (stored->storage_error) {
        stored->job->new_progress = true;
    }
}

/* There is no record to keep and try again, so it is made afresh from the job when its time comes. */
static void postpone_saving(stored_job_t *stored, const err_t *cause)
{
    if (!stored->storage_error)
        log_error("job %u: %s", stored->id, cause->message);
    free(stored->storage_error);
    stored->storage_error = must_strdup(cause->message);
    stored->store_again_at = host_now(stored->host) + RETRY_SECONDS;
    stored->job->new_progress = true;
    writer_release(&stored->record);
    free(stored->summary);
    stored->summary = NULL;
    if (stored->state == STORED_JOB_ARRIVING)
        stored->state = STORED_JOB_GONE;
}

static void save(stored_job_t *stored, const void *body, size_t size)
{
    err_t err;
    record_t record = {.id = stored->id,
                       .submitted_at = stored->submitted_at,
                       .token = stored->token,
                       .ended = stored->summary != NULL,
                       .recent_body = !stored->summary &&
                                      (stored->job->evaluates || job_needs(stored->job->options, NULL)),
                       .trace = stored->trace,
                       .model = stored->job->best,
                       .body = reader_of(body, size)};
    if (record_write(&record, &stored->record, &err))
        start_store_call(stored, save_record, after_saving);
    else
        postpone_saving(stored, &err);
}

static void save_checkpoint(stored_job_t *stored)
{
    writer_t body = {.may_fail = true};
    job_refresh_best(stored->job);
    stored->job->new_shards = stored->job->new_progress = false;
    checkpoint_write(stored->job, &body);
    if (body.failed)
        postpone_saving(stored, &(err_t){ERR_FAILED, "out of memory for the job's checkpoint"});
    else
        save(stored, body.data, body.size);
    writer_release(&body);
}

static void save_end(stored_job_t *stored)
{
    json_t *summary = summary_of(stored->job, true);
    stored->summary = json_to_text(summary);
    json_decref(summary);
    save(stored, stored->summary, strlen(stored->summary));
}

stored_job_t *stored_job_new(job_setup_t setup, const message_t *submission, const char *submitter,
                             err_t *err)
{
    stored_job_t *stored = blank_stored_job(&setup);
    stored->job = job_new(&setup, submission->submit.yaml, submission->payload, err);
    if (!stored->job) {
        stored_job_destroy(stored);
        return NULL;
    }
    stored->submitted_at = stored->job->submitted_at = setup.host->date(setup.host->context);
    stored->job->evaluates = submission->type == WIRE_EVALUATE;
    stored->job->submitter = must_strdup(submitter);
    stored->token = must_strdup(submission->submit.token);
    stored->name = must_strdup(job_name(stored->job));
    return stored;
}

static bool recover_ended(stored_job_t *stored, reader_t body, err_t *err)
{
    json_t *summary = json_loadb((const char *)body.data, body.left, 0, NULL);
    stored->name = must_strdup(json_string_value(json_object_get(summary, "name")));
    stored->summary = stored->name ? json_to_text(summary) : NULL;
    stored->state = STORED_JOB_ENDED;
    json_decref(summary);
    return stored->name || err_fail(err, "its summary is malformed");
}

static bool recover_open(stored_job_t *stored, const job_setup_t *setup, record_t *record, err_t *err)
{
    stored->job = checkpoint_read(setup, &record->body, err);
    if (!stored->job)
        return false;
    stored->job->submitted_at = record->submitted_at;
    stored->job->best = record->model;
    record->model = NULL;
    stored->name = must_strdup(job_name(stored->job));
    stored->state = STORED_JOB_OPEN;
    return true;
}

stored_job_t *stored_job_recover(job_setup_t setup, err_t *err)
{
    stored_job_t *stored = blank_stored_job(&setup);
    store_t *store = setup.host->store;
    writer_t bytes = {0};
    record_t record = {0};
    bool ok =
        store->load(store, setup.id, &bytes, err) && record_read(&record, &bytes, err) &&
        (record.id == setup.id || err_fail(err, "it is the record of job %u", record.id)) &&
        (record.ended ? recover_ended(stored, record.body, err) : recover_open(stored, &setup, &record, err));
    stored->submitted_at = record.submitted_at;
    stored->token = must_strdup(record.token);
    stored->trace = record.trace;
    record.trace = (trace_t){0};
    record_release(&record);
    writer_release(&bytes);
    if (ok)
        return stored;
    stored_job_destroy(stored);
    return NULL;
}

static void remove_record(void *argument)
{
    store_call_t *store_call = argument;
    store_t *store = store_call->stored->host->store;
    store_call->ok = store->remove(store, store_call->stored->id, &store_call->err);
}

static void after_removing(void *argument)
{
    stored_job_t *stored = finish_store_call(argument);
    stored->removal_wanted = false;
    stored->state = stored->storage_error ? STORED_JOB_ENDED : STORED_JOB_GONE;
    if (stored->state == STORED_JOB_GONE)
        log_info("job %u was deleted", stored->id);
}

void stored_job_delete(stored_job_t *stored)
{
    stored->removal_wanted = true;
}

static bool checkpoint_is_due(const stored_job_t *stored)
{
    const job_t *job = stored->job;
    if (!stored->host->store->durable || job_is_busy(job) || job->outcome)
        return false;
    if (job->new_shards)
        return true;
    bool last_chance = job->suspended && !stored->storage_error;
    return job->new_progress && (last_chance || host_now(stored->host) >= stored->store_again_at);
}

static void advance_job(stored_job_t *stored, bool ticked)
{
    do {
        job_review(stored->job, ticked);
        ticked = false;
        if (!stored->store_call && stored->job->ended)
            save_end(stored);
        else if (!stored->store_call && checkpoint_is_due(stored))
            save_checkpoint(stored);
    } while (job_proceed(stored->job));
}

void stored_job_advance(stored_job_t *stored, bool ticked)
{
    if (stored->state == STORED_JOB_OPEN)
        advance_job(stored, ticked);
    if (stored->store_call)
        return;
    if (stored->state == STORED_JOB_ARRIVING)
        save_checkpoint(stored);
    else if (stored->removal_wanted)
        start_store_call(stored, remove_record, after_removing);
    else if (stored->state == STORED_JOB_ENDED && stored->record.size > 0 &&
             host_now(stored->host) >= stored->store_again_at)
        start_store_call(stored, save_record, after_saving);
}

bool stored_job_is_busy(const stored_job_t *stored)
{
    return stored->store_call || (stored->job && job_is_busy(stored->job));
}

bool stored_job_is_at_rest(const stored_job_t *stored)
{
    return stored->state == STORED_JOB_ENDED && stored->record.size == 0 && !stored->removal_wanted;
}

json_t *stored_job_summary(stored_job_t *stored)
{
    json_t *summary = stored->job ? summary_of(stored->job, false) : json_loads(stored->summary, 0, NULL);
    json_object_del(summary, "trained_on");
    json_object_set_new(summary, "storage_error", json_of_text(stored->storage_error));
    return summary;
}
