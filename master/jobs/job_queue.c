#include "master/jobs/job_queue.h"

#include <stdio.h>

#include "common/log.h"
#include "master/cluster/limits.h"

static job_setup_t setup_of(const ledger_t *ledger, uint32_t id)
{
    return (job_setup_t){.host = ledger->host, .roster = ledger->roster, .id = id};
}

static void add(ledger_t *ledger, entry_t *entry)
{
    list_append(&ledger->entries, entry);
    if (!entry_is_at_rest(entry))
        list_append(&ledger->active, entry);
}

static bool recover(ledger_t *ledger, uint32_t id, err_t *err)
{
    entry_t *entry = entry_recover(setup_of(ledger, id), err);
    if (entry) {
        add(ledger, entry);
        return true;
    }
    if (err->kind == ERR_USAGE)
        return err_context(err, "cannot load job %u from the state folder", id);
    char *place = ledger->host->store->set_aside(ledger->host->store, id);
    char *warning = must_format("job %u is damaged (%s) and was set aside as %s", id, err->message, place);
    log_error("%s", warning);
    names_add(&ledger->warnings, warning);
    free(place);
    return true;
}

bool ledger_recover(ledger_t *ledger, err_t *err)
{
    store_listing_t listing = ledger->host->store->list(ledger->host->store);
    ledger->last_id = listing.last_id;
    bool ok = true;
    for (size_t i = 0; i < listing.count && ok; i++)
        ok = recover(ledger, listing.ids[i], err);
    if (ok && listing.count > 0)
        log_info("jobs in the state folder: %zu, still open: %zu", ledger->entries.count,
                 ledger->active.count);
    free(listing.ids);
    return ok;
}

void ledger_release(ledger_t *ledger)
{
    for (size_t i = 0; i < ledger->entries.count; i++)
        entry_destroy(ledger->entries.items[i]);
    list_release(&ledger->entries);
    list_release(&ledger->active);
    names_free(&ledger->warnings);
}

static bool has_room(const ledger_t *ledger, const message_t *submission, err_t *err)
{
    size_t open = 0, model_bytes = submission->payload.left;
    for (size_t i = 0; i < ledger->active.count; i++) {
        const job_t *job = ((const entry_t *)ledger->active.items[i])->job;
        open += job != NULL;
        model_bytes += job ? job->start_model.size : 0;
    }
    if (open >= LIMIT_OPEN_JOBS)
        return err_fail(err, "the queue is full: %d jobs have yet to end", LIMIT_OPEN_JOBS);
    if (model_bytes >> 20 >= LIMIT_START_MODEL_MIB)
        return err_fail(err, "the queue is full: its start models would pass %d MiB", LIMIT_START_MODEL_MIB);
    if (ledger->entries.count >= LIMIT_KEPT_JOBS || ledger->last_id == UINT32_MAX)
        return err_fail(err, "the master keeps at most %d jobs; delete some old ones", LIMIT_KEPT_JOBS);
    return true;
}

static bool is_feasible(const job_t *job, err_t *err)
{
    if (job->options->shards > LIMIT_PEERS)
        return err_usage(err, "shards is above the limit of %d peers", LIMIT_PEERS);
    if (job->options->init && job->start_model.size == 0)
        return err_usage(err,
                         "the job names a start model, but none came with it, and a master opens no path");
    return true;
}

entry_t *ledger_submit(ledger_t *ledger, const message_t *submission, err_t *err)
{
    for (size_t i = 0; submission->submit.token[0] && i < ledger->entries.count; i++)
        if (strcmp(((entry_t *)ledger->entries.items[i])->token, submission->submit.token) == 0)
            return ledger->entries.items[i];
    if (!has_room(ledger, submission, err))
        return NULL;
    entry_t *entry = entry_new(setup_of(ledger, ledger->last_id + 1), submission, err);
    if (!entry)
        return NULL;
    if (!is_feasible(entry->job, err)) {
        entry_destroy(entry);
        return NULL;
    }
    ledger->last_id++;
    add(ledger, entry);
    log_info("job %u%s%s was submitted for dataset %s", entry->id, *entry->name ? " named " : "", entry->name,
             entry->job->options->dataset);
    return entry;
}

void ledger_delete(ledger_t *ledger, entry_t *entry)
{
    list_remove(&ledger->active, entry);
    list_append(&ledger->active, entry);
    entry_delete(entry);
}

static int compare_id(const void *id, const void *item)
{
    uint32_t wanted = *(const uint32_t *)id, found = (*(entry_t *const *)item)->id;
    return (wanted > found) - (wanted < found);
}

entry_t *ledger_entry(const ledger_t *ledger, uint32_t id)
{
    const list_t *entries = &ledger->entries;
    entry_t **found =
        entries->count ? bsearch(&id, entries->items, entries->count, sizeof(void *), compare_id) : NULL;
    return found ? *found : NULL;
}

static entry_t *find_by_number(const ledger_t *ledger, const char *job)
{
    char *end = NULL;
    uint64_t id = *job >= '0' && *job <= '9' ? strtoull(job, &end, 10) : 0;
    entry_t *entry = id > 0 && id <= UINT32_MAX ? ledger_entry(ledger, (uint32_t)id) : NULL;
    if (entry && *end == '@' && strtoull(end + 1, &end, 10) != entry->submitted_at)
        return NULL;
    return entry && !*end && entry->state != ENTRY_ARRIVING ? entry : NULL;
}

static void explain_absence(const ledger_t *ledger, const char *job, err_t *err)
{
    int digits = (int)strspn(job, "0123456789");
    char start[WIRE_NAME_BYTES];
    snprintf(start, sizeof start, "job %.*s is", digits, job);
    if (digits == 0 || (job[digits] && job[digits] != '@')) {
        err_set(err, ERR_FAILED, "there is no job named '%s'", job);
        return;
    }
    err_set(err, ERR_FAILED, "there is no job %.*s%s", digits, job,
            job[digits] ? " any more: it was deleted, or the master was restarted without its state" : "");
    for (size_t i = 0; i < ledger->warnings.count; i++)
        if (strncmp(ledger->warnings.items[i], start, strlen(start)) == 0)
            err_set(err, ERR_FAILED, "%s", ledger->warnings.items[i]);
}

entry_t *ledger_find(const ledger_t *ledger, const char *job, err_t *err)
{
    entry_t *found = find_by_number(ledger, job);
    for (size_t i = ledger->entries.count; !found && i-- > 0;) {
        entry_t *entry = ledger->entries.items[i];
        if (*job && entry->state != ENTRY_ARRIVING && strcmp(entry->name, job) == 0)
            found = entry;
    }
    if (!found)
        explain_absence(ledger, job, err);
    return found;
}

static bool holds_dataset(const entry_t *entry)
{
    return entry->job && !entry->job->ended && entry->state != ENTRY_GONE;
}

/* The first job that is ahead of this one on its dataset, or 0. */
static uint32_t find_leader(const ledger_t *ledger, size_t at)
{
    const char *dataset = ((const entry_t *)ledger->active.items[at])->job->options->dataset;
    for (size_t i = 0; i < at; i++) {
        const entry_t *entry = ledger->active.items[i];
        if (holds_dataset(entry) && strcmp(entry->job->options->dataset, dataset) == 0)
            return entry->id;
    }
    return 0;
}

/* A job looks for its leader when it is new, and again whenever its leader is through. */
static void update_queue(const ledger_t *ledger, size_t at)
{
    job_t *job = ((entry_t *)ledger->active.items[at])->job;
    if (!job || job->behind == 0)
        return;
    const entry_t *leader = job->behind == job->id ? NULL : ledger_entry(ledger, job->behind);
    if (!leader || !holds_dataset(leader))
        job->behind = find_leader(ledger, at);
}

void ledger_advance(ledger_t *ledger, bool ticked)
{
    for (size_t i = 0; i < ledger->active.count; i++) {
        update_queue(ledger, i);
        entry_advance(ledger->active.items[i], ticked);
    }
}

void ledger_sweep(ledger_t *ledger)
{
    for (size_t i = ledger->active.count; i-- > 0;) {
        entry_t *entry = ledger->active.items[i];
        if (entry->state == ENTRY_GONE || entry_is_at_rest(entry))
            list_remove_at(&ledger->active, i);
        if (entry->state == ENTRY_GONE) {
            list_remove(&ledger->entries, entry);
            entry_destroy(entry);
        }
    }
}

void ledger_suspend(ledger_t *ledger)
{
    for (size_t i = 0; i < ledger->active.count; i++) {
        entry_t *entry = ledger->active.items[i];
        entry->store_again_at = 0;
        if (entry->job)
            job_suspend(entry->job);
    }
}

bool ledger_is_busy(const ledger_t *ledger)
{
    for (size_t i = 0; i < ledger->active.count; i++)
        if (entry_is_busy(ledger->active.items[i]))
            return true;
    return false;
}

json_t *ledger_summary(const ledger_t *ledger, entry_t *entry)
{
    json_t *summary = entry_summary(entry);
    if (entry->job)
        json_object_set_new(
            summary, "workers",
            roster_to_json(ledger->roster, entry->job->options->dataset, host_now(ledger->host)));
    return summary;
}

json_t *ledger_summaries(const ledger_t *ledger, size_t most_ended)
{
    json_t *summaries = json_array();
    size_t ended = 0;
    for (size_t i = ledger->entries.count; i-- > 0;) {
        entry_t *entry = ledger->entries.items[i];
        if (entry->state == ENTRY_OPEN || (entry->state == ENTRY_ENDED && ended++ < most_ended))
            json_array_insert_new(summaries, 0, entry_summary(entry));
    }
    return summaries;
}
