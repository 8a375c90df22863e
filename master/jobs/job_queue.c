#include "master/jobs/job_queue.h"

#include "common/log.h"
#include "master/cluster/limits.h"

enum { MIB = 1 << 20 };

static job_setup_t setup_of(const job_queue_t *queue, uint32_t id)
{
    return (job_setup_t){.host = queue->host, .workers = queue->workers, .id = id};
}

static void add(job_queue_t *queue, stored_job_t *stored)
{
    list_append(&queue->jobs, stored);
    if (!stored_job_is_at_rest(stored))
        list_append(&queue->active, stored);
}

static bool recover(job_queue_t *queue, uint32_t id, err_t *err)
{
    stored_job_t *stored = stored_job_recover(setup_of(queue, id), err);
    if (stored) {
        add(queue, stored);
        return true;
    }
    if (err->kind == ERR_UNUSABLE)
        return err_context(err, "cannot load job %u from the state folder", id);
    char *place = queue->host->store->set_aside(queue->host->store, id);
    char *warning = must_format("job %u is damaged (%s) and was set aside as %s", id, err->message, place);
    log_error("%s", warning);
    names_add(&queue->warnings, warning);
    queue->damaged_ids = must_resize(queue->damaged_ids, queue->warnings.count, sizeof id);
    queue->damaged_ids[queue->warnings.count - 1] = id;
    free(place);
    return true;
}

bool job_queue_recover(job_queue_t *queue, err_t *err)
{
    store_listing_t listing = queue->host->store->list(queue->host->store);
    queue->last_id = listing.last_id;
    bool ok = true;
    for (size_t i = 0; i < listing.count && ok; i++)
        ok = recover(queue, listing.ids[i], err);
    if (ok && listing.count > 0)
        log_info("jobs in the state folder: %zu, still open: %zu", queue->jobs.count, queue->active.count);
    free(listing.ids);
    return ok;
}

void job_queue_release(job_queue_t *queue)
{
    for (size_t i = 0; i < queue->jobs.count; i++)
        stored_job_destroy(queue->jobs.items[i]);
    list_release(&queue->jobs);
    list_release(&queue->active);
    names_free(&queue->warnings);
    free(queue->damaged_ids);
}

static bool has_room(const job_queue_t *queue, const message_t *submission, err_t *err)
{
    size_t open = 0, model_bytes = submission->payload.left;
    for (size_t i = 0; i < queue->active.count; i++) {
        const job_t *job = ((const stored_job_t *)queue->active.items[i])->job;
        open += job != NULL;
        model_bytes += job ? job->start_model.size : 0;
    }
    if (open >= LIMIT_OPEN_JOBS)
        return err_fail(err, "the queue is full: %d jobs have yet to end", LIMIT_OPEN_JOBS);
    if (model_bytes / MIB >= LIMIT_START_MODEL_MIB)
        return err_fail(err, "the queue is full: its start models would pass %d MiB", LIMIT_START_MODEL_MIB);
    if (queue->jobs.count >= LIMIT_KEPT_JOBS || queue->last_id == UINT32_MAX)
        return err_fail(err, "the master keeps at most %d jobs; delete some old ones", LIMIT_KEPT_JOBS);
    return true;
}

static bool is_feasible(const job_t *job, err_t *err)
{
    if (job->options->shards > LIMIT_PEERS)
        return err_usage(err, "shards is above the limit of %d peers", LIMIT_PEERS);
    if (job->evaluates && job->start_model.size == 0)
        return err_usage(err, "no model came with the evaluation");
    if (job->options->init && job->start_model.size == 0)
        return err_usage(err,
                         "the job names a start model, but none came with it, and a master opens no path");
    return true;
}

stored_job_t *job_queue_submit(job_queue_t *queue, const message_t *submission, const peer_t *client,
                               err_t *err)
{
    for (size_t i = 0; submission->submit.token[0] && i < queue->jobs.count; i++)
        if (strcmp(((stored_job_t *)queue->jobs.items[i])->token, submission->submit.token) == 0)
            return queue->jobs.items[i];
    if (!has_room(queue, submission, err))
        return NULL;
    stored_job_t *stored = stored_job_new(setup_of(queue, queue->last_id + 1), submission, client->key, err);
    if (!stored)
        return NULL;
    if (!is_feasible(stored->job, err)) {
        stored_job_destroy(stored);
        return NULL;
    }
    queue->last_id++;
    add(queue, stored);
    log_info("job %u%s%s was submitted for dataset %s%s, from %s with %s%s", stored->id,
             *stored->name ? " named " : "", stored->name, stored->job->options->dataset,
             stored->job->evaluates ? " to evaluate a model" : "", client->address,
             client->key ? "key " : "no key", client->key ? client->key : "");
    return stored;
}

void job_queue_delete(job_queue_t *queue, stored_job_t *stored)
{
    list_remove(&queue->active, stored);
    list_append(&queue->active, stored);
    stored_job_delete(stored);
}

static int compare_id(const void *id, const void *item)
{
    uint32_t wanted = *(const uint32_t *)id, found = (*(stored_job_t *const *)item)->id;
    return (wanted > found) - (wanted < found);
}

stored_job_t *job_queue_get(const job_queue_t *queue, uint32_t id)
{
    const list_t *jobs = &queue->jobs;
    stored_job_t **found =
        jobs->count ? bsearch(&id, jobs->items, jobs->count, sizeof(void *), compare_id) : NULL;
    return found ? *found : NULL;
}

static stored_job_t *find_by_number(const job_queue_t *queue, const char *job)
{
    char *end = NULL;
    uint64_t id = *job >= '0' && *job <= '9' ? strtoull(job, &end, 10) : 0;
    stored_job_t *stored = id > 0 && id <= UINT32_MAX ? job_queue_get(queue, (uint32_t)id) : NULL;
    if (stored && *end == '@' && strtoull(end + 1, &end, 10) != stored->submitted_at)
        return NULL;
    return stored && !*end && stored->state != STORED_JOB_ARRIVING ? stored : NULL;
}

static void explain_absence(const job_queue_t *queue, const char *job, err_t *err)
{
    int digits = (int)strspn(job, "0123456789");
    if (digits == 0 || (job[digits] && job[digits] != '@')) {
        err_set(err, ERR_FAILED, "there is no job named '%s'", job);
        return;
    }
    err_set(err, ERR_FAILED, "there is no job %.*s%s", digits, job,
            job[digits] ? " any more: it was deleted, or the master was restarted without its state" : "");
    for (size_t i = 0; i < queue->warnings.count; i++)
        if (queue->damaged_ids[i] == strtoull(job, NULL, 10))
            err_set(err, ERR_FAILED, "%s", queue->warnings.items[i]);
}

stored_job_t *job_queue_find(const job_queue_t *queue, const char *job, err_t *err)
{
    stored_job_t *found = find_by_number(queue, job);
    for (size_t i = queue->jobs.count; !found && i-- > 0;) {
        stored_job_t *stored = queue->jobs.items[i];
        if (*job && stored->state != STORED_JOB_ARRIVING && strcmp(stored->name, job) == 0)
            found = stored;
    }
    if (!found)
        explain_absence(queue, job, err);
    return found;
}

static bool holds_dataset(const stored_job_t *stored)
{
    return stored->job && !stored->job->ended && stored->state != STORED_JOB_GONE;
}

/* The first job that is ahead of this one on its dataset, or 0. */
static uint32_t find_leader(const job_queue_t *queue, size_t at)
{
    const char *dataset = ((const stored_job_t *)queue->active.items[at])->job->options->dataset;
    for (size_t i = 0; i < at; i++) {
        const stored_job_t *stored = queue->active.items[i];
        if (holds_dataset(stored) && strcmp(stored->job->options->dataset, dataset) == 0)
            return stored->id;
    }
    return 0;
}

/* A job looks for its leader when it is new, and again whenever its leader is through. */
static void update_leader(const job_queue_t *queue, size_t at)
{
    job_t *job = ((stored_job_t *)queue->active.items[at])->job;
    if (!job || job->behind == 0)
        return;
    const stored_job_t *leader = job->behind == job->id ? NULL : job_queue_get(queue, job->behind);
    if (!leader || !holds_dataset(leader))
        job->behind = find_leader(queue, at);
}

void job_queue_advance(job_queue_t *queue, bool ticked)
{
    for (size_t i = 0; i < queue->active.count; i++) {
        update_leader(queue, i);
        stored_job_advance(queue->active.items[i], ticked);
    }
}

void job_queue_sweep(job_queue_t *queue)
{
    for (size_t i = queue->active.count; i-- > 0;) {
        stored_job_t *stored = queue->active.items[i];
        if (stored->state == STORED_JOB_GONE || stored_job_is_at_rest(stored))
            list_remove_at(&queue->active, i);
        if (stored->state == STORED_JOB_GONE) {
            list_remove(&queue->jobs, stored);
            stored_job_destroy(stored);
        }
    }
}

void job_queue_suspend(job_queue_t *queue)
{
    for (size_t i = 0; i < queue->active.count; i++) {
        stored_job_t *stored = queue->active.items[i];
        stored->store_again_at = 0;
        if (stored->job)
            job_suspend(stored->job);
    }
}

bool job_queue_is_busy(const job_queue_t *queue)
{
    for (size_t i = 0; i < queue->active.count; i++)
        if (stored_job_is_busy(queue->active.items[i]))
            return true;
    return false;
}

json_t *job_queue_summary(const job_queue_t *queue, stored_job_t *stored)
{
    json_t *summary = stored_job_summary(stored);
    if (stored->job)
        json_object_set_new(
            summary, "workers",
            worker_list_to_json(queue->workers, stored->job->options->dataset, host_now(queue->host)));
    return summary;
}

json_t *job_queue_summaries(const job_queue_t *queue, uint32_t last, size_t most_ended)
{
    json_t *summaries = json_array();
    size_t ended = 0;
    for (size_t i = queue->jobs.count; i-- > 0;) {
        stored_job_t *stored = queue->jobs.items[i];
        if (stored->id > last)
            continue;
        if (stored->state == STORED_JOB_OPEN || (stored->state == STORED_JOB_ENDED && ended++ < most_ended))
            json_array_insert_new(summaries, 0, stored_job_summary(stored));
    }
    return summaries;
}
