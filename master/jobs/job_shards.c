#include "master/jobs/job_shards.h"

#include <math.h>
#include <stdio.h>

#include "common/capabilities.h"
#include "common/log.h"
#include "common/text.h"
#include "master/jobs/admission.h"
#include "master/jobs/job_pools.h"
#include "master/jobs/job_shards_private.h"
#include "master/jobs/pacing.h"
#include "master/jobs/parts.h"
#include "proto/json.h"

/* Workers that were started together arrive, or reconnect, within this many seconds of each other. */
#define GATHERING_SECONDS 1.0
#define RECHECK_SECONDS 5.0 /* a job that waits may be waiting for the files' next version */

enum { MOST_NOTES = 32 }; /* so that workers that come and go cannot swell the summary */

void job_shard_destroy(job_shard_t *shard)
{
    free(shard->worker);
    free(shard->source);
    free(shard);
}

json_t *job_shard_to_json(const job_shard_t *shard)
{
    return json_pack("{so so so so}", "shard", json_of_text(shard_name(&shard->id).text), "worker",
                     json_of_text(shard->worker), "source", json_of_text(shard->source), "rows",
                     json_of_count(shard->rows));
}

static void release_list(list_t *list)
{
    for (size_t i = 0; i < list->count; i++)
        job_shard_destroy(list->items[i]);
    list_release(list);
}

void job_shards_release(job_shards_t *shards)
{
    release_list(&shards->current);
    release_list(&shards->lost);
    names_free(&shards->notes);
    names_free(&shards->exclusions);
    free(shards->missing_parts);
}

job_shard_t *job_shards_find(const list_t *list, const shard_id_t *id)
{
    for (size_t i = 0; i < list->count; i++)
        if (shard_id_equal(&((job_shard_t *)list->items[i])->id, id))
            return list->items[i];
    return NULL;
}

void job_shards_add_note(names_t *notes, char *note)
{
    bool wanted = notes->count < MOST_NOTES;
    for (size_t i = 0; i < notes->count; i++)
        wanted &= strcmp(notes->items[i], note) != 0;
    if (wanted)
        names_add(notes, note);
    else
        free(note);
}

bool job_shard_has_origin(const job_shard_t *shard, uint64_t origin)
{
    for (size_t i = 0; i < SHARD_ORIGINS; i++)
        if (origin != 0 && shard->origins[i] == origin)
            return true;
    return false;
}

void job_shard_add_origin(job_shard_t *shard, uint64_t origin)
{
    if (job_shard_has_origin(shard, origin))
        return;
    memmove(shard->origins + 1, shard->origins, (SHARD_ORIGINS - 1) * sizeof *shard->origins);
    shard->origins[0] = origin;
}

void job_shards_attach(job_shards_t *shards, job_shard_t *shard, worker_session_t *session)
{
    free(shard->worker);
    free(shard->source);
    shard->worker = must_strdup(session->identity.name);
    shard->source = must_strdup(session->identity.source);
    shard->rows = session->member ? shard->rows : session->shard.rows;
    shard->load_seconds = session->shard.load_seconds;
    shard->provenance = session->identity.provenance;
    shard->session = session;
    job_shard_add_origin(shard, shard->provenance.origin);
    worker_session_enlist(session, shards->job, shards->meter);
    shards->changes++;
    if (shards->started)
        log_info("job %u: worker %s serves shard %.8s", shards->job, shard->worker,
                 shard_name(&shard->id).text);
}

void job_shards_detach(job_shards_t *shards, job_shard_t *shard, double now)
{
    if (shard->session)
        worker_session_discharge(shard->session);
    shard->session = NULL;
    shard->missing_since = now;
    shards->changes++;
}

static void count_as_lost(job_shards_t *shards, job_shard_t *shard)
{
    log_warning("job %u goes on without shard %.8s (%s)", shards->job, shard_name(&shard->id).text,
                shard->source);
    list_remove(&shards->current, shard);
    list_append(&shards->lost, shard);
    shards->changes++;
}

void job_shards_note_loss(job_shards_t *shards, const worker_session_t *session)
{
    shards->losses += shards->started;
    wire_set_text(shards->last_lost, sizeof shards->last_lost, session->identity.name);
}

/* A newcomer that broke the protocol before it did any work is not worth waiting for. */
static void notice_departures(job_shards_t *shards, double now)
{
    for (size_t i = shards->current.count; i-- > 0;) {
        job_shard_t *shard = shards->current.items[i];
        if (!shard->session || shard->session->peer)
            continue;
        bool never_worked =
            shard->session->departure == DEPARTURE_EXPELLED && !shard->proven && !wire_is_pool(&shard->id);
        job_shards_note_loss(shards, shard->session);
        job_shards_detach(shards, shard, now);
        if (!shards->started) {
            list_remove_at(&shards->current, i);
            job_shard_destroy(shard);
        } else if (never_worked) {
            count_as_lost(shards, shard);
        }
    }
}

/* Gives each missing shard a worker if it can, and learns where the standbys' copies are. */
static void find_workers(job_shards_t *shards, const worker_list_t *workers, bool replaced)
{
    size_t cursor = 0;
    for (worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));) {
        job_shard_t *shard = worker_session_serves(session) && (!session->job || session->member) &&
                                     session->replaced == replaced
                                 ? job_shards_find(&shards->current, &session->shard.id)
                                 : NULL;
        if (shard && shard->session)
            job_shard_add_origin(shard, session->identity.provenance.origin);
        else if (shard)
            job_shards_attach(shards, shard, session);
    }
}

static void relieve_slowest(job_shards_t *shards, const worker_list_t *workers, double now)
{
    worker_session_t *relief = pacing_find_relief(shards, workers);
    job_shard_t *shard = relief ? job_shards_find(&shards->current, &relief->shard.id) : NULL;
    if (!shard || !shard->session)
        return;
    log_info("job %u: worker %s is its slowest, and has a standby that may be faster", shards->job,
             shard->worker);
    shard->session->replaced = true;
    relief->replaced = false;
    job_shards_detach(shards, shard, now);
    job_shards_attach(shards, shard, relief);
}

static bool meet_deadlines(job_shards_t *shards, double now, err_t *err)
{
    const job_options_t *options = shards->options;
    for (size_t i = shards->current.count; i-- > 0;) {
        job_shard_t *shard = shards->current.items[i];
        if (shard->session || now - shard->missing_since < options->shard_timeout || now < shards->not_before)
            continue;
        if (options->on_lost_shard == LOST_SHARD_FAIL || shards->current.count == 1)
            return err_fail(err, "shard %.8s (%s, last served by %s) did not return within %s",
                            shard_name(&shard->id).text, shard->source, shard->worker,
                            text_duration(options->shard_timeout).text);
        count_as_lost(shards, shard);
        shards->required = min_size(shards->required, shards->current.count);
    }
    return true;
}

bool job_shards_are_checking(const job_shards_t *shards, const worker_list_t *workers)
{
    size_t cursor = 0;
    for (const worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));)
        if (session->peer && session->checking)
            return true;
    return false;
}

static size_t count_loading(const job_shards_t *shards, const worker_list_t *workers)
{
    size_t cursor = 0, count = 0;
    for (const worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));)
        count += session->peer && (!session->loaded || session->checking);
    return count;
}

/* A job must not go on without the rows that it made a worker drop. */
static bool check_files(job_shards_t *shards, const worker_list_t *workers, double now, err_t *err)
{
    if (shards->check_round == 0 ||
        (now - shards->checked_at > RECHECK_SECONDS && !job_shards_are_checking(shards, workers)))
        shards->check_round++;
    size_t cursor = 0;
    for (worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));) {
        if (session->departure == DEPARTURE_FAILED && session->checking && session->check.job == shards->job)
            return err_fail(err, "worker %s could not reload its files: %s", session->identity.name,
                            session->cause);
        if (worker_session_serves(session))
            worker_session_check_files(session, (wire_check_t){shards->job, shards->check_round});
    }
    if (job_shards_are_checking(shards, workers))
        shards->checked_at = now;
    return true;
}

/* A job that states its number of shards may want just some of the parts. */
static bool lacks_parts(const job_shards_t *shards)
{
    return shards->missing_parts && shards->options->shards == 0 && !shards->makes_do;
}

static bool has_gathered(const job_shards_t *shards, const worker_list_t *workers, double now)
{
    if (job_shards_are_checking(shards, workers) || lacks_parts(shards))
        return false;
    if (shards->options->shards > 0)
        return shards->current.count >= (size_t)shards->options->shards;
    size_t cursor = 0;
    for (const worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));)
        if (now - session->changed_at < GATHERING_SECONDS)
            return false;
    return shards->current.count > 0 && !shards->in_doubt && count_loading(shards, workers) == 0 &&
           now >= shards->not_before;
}

/* A job that takes the shards present cannot know how many there should be, but it can say who has left. */
static void note_absentees(job_shards_t *shards, const worker_list_t *workers)
{
    size_t cursor = 0;
    for (const worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));)
        if (!session->peer && !(session->loaded && job_shards_find(&shards->current, &session->shard.id)))
            job_shards_add_note(&shards->notes,
                                must_format("the job started without worker %s (%s), which had left: %s",
                                            session->identity.name, session->identity.source,
                                            session->cause));
}

static void start(job_shards_t *shards, const worker_list_t *workers, size_t required)
{
    if (!shards->started && shards->options->shards == 0)
        note_absentees(shards, workers);
    shards->started = true;
    shards->required = required;
    shards->changes++;
}

static void follow_parts(job_shards_t *shards)
{
    if (shards->parts_seen_at == shards->changes)
        return;
    shards->parts_seen_at = shards->changes;
    free(shards->missing_parts);
    shards->missing_parts = parts_missing(shards);
}

static size_t wanted_count(const job_shards_t *shards)
{
    return shards->started ? shards->required : (size_t)shards->options->shards;
}

static bool awaits_arrival(const job_shards_t *shards, const worker_list_t *workers)
{
    return shards->current.count < max_size(wanted_count(shards), 1) || lacks_parts(shards) ||
           job_pools_awaited(shards) || (!shards->started && count_loading(shards, workers) > 0);
}

static bool meet_arrival_deadline(job_shards_t *shards, const worker_list_t *workers, double now, err_t *err)
{
    double timeout = shards->options->arrival_timeout;
    if (timeout == 0 || !awaits_arrival(shards, workers)) {
        shards->give_up_at = 0;
        return true;
    }
    if (shards->give_up_at == 0)
        shards->give_up_at = fmax(now + timeout, shards->not_before);
    if (now < shards->give_up_at)
        return true;
    char *awaited = job_shards_awaited(shards, workers, now);
    shards->makes_do = shards->options->on_lost_shard == LOST_SHARD_CONTINUE && shards->current.count > 0 &&
                       !job_pools_awaited(shards);
    if (shards->makes_do) {
        job_shards_add_note(&shards->notes, must_format("the job went on after %s of %s",
                                                        text_duration(timeout).text, awaited));
        start(shards, workers, shards->current.count);
    } else {
        err_set(err, ERR_FAILED, "gave up after %s of %s", text_duration(timeout).text, awaited);
    }
    free(awaited);
    return shards->makes_do;
}

bool job_shards_update(job_shards_t *shards, const worker_list_t *workers, double now, err_t *err)
{
    notice_departures(shards, now);
    find_workers(shards, workers, false);
    find_workers(shards, workers, true);
    relieve_slowest(shards, workers, now);
    admission_give_way_to_parts(shards, workers);
    if (!meet_deadlines(shards, now, err) || (!shards->started && !check_files(shards, workers, now, err)))
        return false;
    uint64_t before;
    do { /* one that was admitted may have pushed another out */
        before = shards->changes;
        if (!admission_consider(shards, workers, err))
            return false;
    } while (shards->changes != before);
    if (!job_pools_follow(shards, workers, now, err))
        return false;
    follow_parts(shards);
    if (!shards->started && has_gathered(shards, workers, now))
        start(shards, workers, max_size((size_t)shards->options->shards, 1));
    return meet_arrival_deadline(shards, workers, now, err);
}

worker_session_t *job_shards_next_worker(const job_shards_t *shards, job_worker_cursor_t *cursor)
{
    for (; cursor->position < shards->current.count; cursor->position++, cursor->member = 0) {
        cursor->shard = shards->current.items[cursor->position];
        const pool_t *pool = job_pool_of(cursor->shard);
        if (!pool && cursor->shard->session && cursor->member++ == 0)
            return cursor->shard->session;
        while (pool && cursor->member < pool->members.count) {
            const pool_member_t *member = pool->members.items[cursor->member++];
            if (piece_set_count(member->served) > 0)
                return member->session;
        }
    }
    return NULL;
}

uint64_t job_shards_capabilities(const job_shards_t *shards)
{
    uint64_t shared = capabilities_all();
    job_worker_cursor_t cursor = {0};
    for (const worker_session_t *session; (session = job_shards_next_worker(shards, &cursor));)
        shared &= session->introduction.capabilities;
    return shared;
}

bool job_shards_meet(const job_shards_t *shards, uint64_t needs, err_t *err)
{
    needs = capabilities_for_workers(needs);
    job_worker_cursor_t cursor = {0};
    for (const worker_session_t *session; (session = job_shards_next_worker(shards, &cursor));) {
        if (!(needs & ~session->introduction.capabilities))
            continue;
        char worker[sizeof "worker " + WIRE_NAME_BYTES];
        snprintf(worker, sizeof worker, "worker %s", session->identity.name);
        return capabilities_require(needs, session->introduction.capabilities, worker, err);
    }
    return true;
}

static const job_shard_t *first_missing(const job_shards_t *shards, size_t *count)
{
    const job_shard_t *first = NULL;
    *count = 0;
    for (size_t i = shards->current.count; i-- > 0;) {
        const job_shard_t *shard = shards->current.items[i];
        first = shard->session ? first : shard;
        *count += !shard->session;
    }
    return first;
}

bool job_shards_ready(const job_shards_t *shards)
{
    size_t missing;
    return shards->started && shards->current.count >= shards->required && !lacks_parts(shards) &&
           !job_pools_awaited(shards) && !first_missing(shards, &missing);
}

uint64_t job_shards_signature(const job_shards_t *shards)
{
    uint64_t signature = shards->current.count;
    for (size_t i = 0; i < shards->current.count; i++) {
        reader_t id =
            reader_of(((const job_shard_t *)shards->current.items[i])->id.bytes, sizeof(shard_id_t));
        signature += get_u64(&id);
        signature += get_u64(&id);
    }
    return signature;
}

static char *describe_missing(const job_shards_t *shards, const job_shard_t *shard, size_t count, double now)
{
    double left = fmax(shard->missing_since + shards->options->shard_timeout, shards->not_before) - now;
    char *others = count > 1 ? must_format(" and %zu more", count - 1) : must_strdup("");
    char *text = must_format(
        "waiting for shard %.8s (%s, last served by %s)%s; in %s the job %s", shard_name(&shard->id).text,
        shard->source, shard->worker, others, text_duration(ceil(fmax(left, 1))).text,
        shards->options->on_lost_shard == LOST_SHARD_FAIL ? "fails" : "goes on without it");
    free(others);
    return text;
}

char *job_shards_awaited(const job_shards_t *shards, const worker_list_t *workers, double now)
{
    const char *dataset = shards->options->dataset, *parts = shards->missing_parts;
    size_t missing, present = shards->current.count, loading = count_loading(shards, workers);
    size_t wanted = wanted_count(shards);
    const job_shard_t *shard = first_missing(shards, &missing);
    if (shard)
        return describe_missing(shards, shard, missing, now);
    if (job_pools_awaited(shards))
        return pool_awaited(job_pools_awaited(shards));
    if (present < wanted)
        return must_format("waiting for shards of dataset %s: %zu of %zu present, %zu loading%s%s", dataset,
                           present, wanted, loading, parts ? "; no worker serves " : "", parts ? parts : "");
    if (lacks_parts(shards) && loading == 0)
        return must_format("waiting for %s", parts);
    if (loading > 0)
        return must_format("waiting for the workers of dataset %s: %zu still loading", dataset, loading);
    return must_format(present > 0 ? "waiting a moment for more workers of dataset %s"
                                   : "waiting for a worker of dataset %s",
                       dataset);
}

void job_shards_discharge(job_shards_t *shards, const worker_list_t *workers, const char *status)
{
    job_pools_expect(shards, (pool_outlook_t){0});
    size_t cursor = 0;
    for (worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));) {
        session->excluded = false;
        if (session->job != shards->job)
            continue;
        worker_session_tell_end(session, status);
        worker_session_discharge(session);
    }
}
