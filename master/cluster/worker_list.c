#include "master/cluster/worker_list.h"

#include <math.h>

#include "proto/json.h"

#define REMEMBERED_SECONDS 600.0 /* long enough for a person to see why a worker left */

enum { MOST_REMEMBERED = 256 }; /* so that a worker that keeps crashing cannot flood the status */

void worker_list_add(worker_list_t *workers, peer_t *peer, const wire_worker_t *identity)
{
    list_append(&workers->sessions, worker_session_new(peer, identity, &workers->changes));
}

void worker_list_release(worker_list_t *workers)
{
    pools_release(&workers->pools);
    for (size_t i = 0; i < workers->sessions.count; i++)
        worker_session_destroy(workers->sessions.items[i]);
    list_release(&workers->sessions);
}

worker_session_t *worker_list_next(const worker_list_t *workers, const char *dataset, size_t *cursor)
{
    while (*cursor < workers->sessions.count) {
        worker_session_t *session = workers->sessions.items[(*cursor)++];
        if (!dataset || strcmp(session->identity.dataset, dataset) == 0)
            return session;
    }
    return NULL;
}

/* Whether a worker that reads the same files arrived after this one left. */
static bool came_back(const worker_list_t *workers, size_t at)
{
    const worker_session_t *gone = workers->sessions.items[at];
    for (size_t i = at + 1; i < workers->sessions.count; i++) {
        const worker_session_t *later = workers->sessions.items[i];
        if (later->identity.provenance.origin == gone->identity.provenance.origin &&
            later->changed_at >= gone->heard_at &&
            strcmp(later->identity.dataset, gone->identity.dataset) == 0)
            return true;
    }
    return false;
}

void worker_list_prune(worker_list_t *workers, double now)
{
    size_t remembered = 0;
    for (size_t i = workers->sessions.count; i-- > 0;) {
        worker_session_t *session = workers->sessions.items[i];
        if (session->peer || session->job != 0 || session->member)
            continue;
        if (now - session->changed_at < REMEMBERED_SECONDS && remembered < MOST_REMEMBERED &&
            !came_back(workers, i)) {
            remembered++;
            continue;
        }
        list_remove_at(&workers->sessions, i);
        worker_session_destroy(session);
    }
}

/* Of the workers with one shard, a job takes the first that was never replaced, and keeps the one that it
 * has. */
static bool is_standby(const worker_list_t *workers, const worker_session_t *session)
{
    bool earlier = true;
    for (size_t i = 0; i < workers->sessions.count; i++) {
        const worker_session_t *other = workers->sessions.items[i];
        earlier &= other != session;
        bool preferred = other->replaced == session->replaced ? earlier : session->replaced;
        if ((preferred || other->job != 0) && worker_session_serves(other) &&
            shard_id_equal(&other->shard.id, &session->shard.id) &&
            strcmp(other->identity.dataset, session->identity.dataset) == 0)
            return true;
    }
    return false;
}

static const char *state_in_pool(const worker_session_t *session)
{
    const pool_member_t *member = session->member;
    bool serves = piece_set_count(member->served) > 0;
    if (!serves && !member->pool->stranded &&
        (member->pool->moving || !member->pool->whole || !member->reported || member->pool->has_newcomer))
        return "loading";
    if (!serves && member->pool->whole)
        return "standby";
    return session->job != 0 ? "working" : "idle";
}

/* Of the rows of its job, or between jobs of its pool. */
static double share_of(const worker_list_t *workers, const worker_session_t *session)
{
    if (session->job == 0)
        return session->member && session->member->pool->whole
                   ? (double)session->shard.rows / (double)pool_rows(session->member->pool)
                   : NAN;
    double rows = 0;
    for (size_t i = 0; i < workers->sessions.count; i++) {
        const worker_session_t *other = workers->sessions.items[i];
        rows += other->job == session->job ? (double)other->shard.rows : 0;
    }
    return (double)session->shard.rows / rows;
}

static const char *state_of(const worker_list_t *workers, const worker_session_t *session)
{
    if (!session->peer)
        return session->departure == DEPARTURE_FAILED ? "failed" : "lost";
    if (!session->loaded || session->checking)
        return "loading";
    if (session->member && !session->excluded)
        return state_in_pool(session);
    if (session->job != 0)
        return "working";
    if (session->excluded)
        return "excluded";
    return is_standby(workers, session) ? "standby" : "idle";
}

static void describe_shard(const worker_session_t *session, json_t *object)
{
    const wire_shard_t *shard = &session->shard;
    bool known = session->loaded;
    json_object_set_new(object, "loaded_bytes", json_of_count(session->loaded_bytes));
    json_object_set_new(object, "total_bytes", json_of_count(session->total_bytes));
    json_object_set_new(object, "shard", known ? json_of_text(shard_name(&shard->id).text) : json_null());
    json_object_set_new(object, "rows", known ? json_of_count(shard->rows) : json_null());
    json_object_set_new(object, "memory_bytes", known ? json_of_count(shard->memory_bytes) : json_null());
    json_object_set_new(object, "load_seconds", known ? json_of_number(shard->load_seconds) : json_null());
    json_object_set_new(object, "description", known ? json_of_text(shard->description) : json_null());
}

static void describe_work(const worker_session_t *session, json_t *object)
{
    const pace_t *pace = &session->pace;
    double seconds = pace->updates > 0 ? pace->seconds : NAN;
    json_object_set_new(object, "job", session->job ? json_of_count(session->job) : json_null());
    json_object_set_new(object, "updates", json_of_count(pace->updates));
    json_object_set_new(object, "seconds_per_update", json_of_number(seconds));
    json_object_set_new(object, "rows_per_second", json_of_number((double)session->shard.rows / seconds));
    json_object_set_new(object, "staleness", json_of_number(pace->updates > 0 ? pace->staleness : NAN));
}

static json_t *describe(const worker_list_t *workers, const worker_session_t *session, double now)
{
    json_t *object = json_object();
    json_object_set_new(object, "name", json_of_text(session->identity.name));
    json_object_set_new(object, "dataset", json_of_text(session->identity.dataset));
    json_object_set_new(object, "threads", json_of_count(session->identity.threads));
    const char *release = session->introduction.release;
    json_object_set_new(object, "release", json_of_text(*release ? release : NULL));
    json_object_set_new(object, "capabilities", json_of_capabilities(session->introduction.capabilities));
    json_object_set_new(object, "private", json_boolean(session->site & SITE_PRIVATE));
    json_object_set_new(object, "audited", json_boolean(session->site & SITE_AUDITED));
    json_object_set_new(object, "state", json_of_text(state_of(workers, session)));
    json_object_set_new(object, "error", json_of_text(session->cause));
    json_object_set_new(object, "source", json_of_text(session->identity.source));
    describe_shard(session, object);
    describe_work(session, object);
    traffic_t traffic = session->peer ? session->peer->traffic : session->traffic;
    json_object_set_new(object, "pooled", json_boolean(wire_is_pool(&session->shard.id)));
    json_object_set_new(object, "share", json_of_number(share_of(workers, session)));
    json_object_set_new(object, "bytes_up", json_of_count(traffic.up));
    json_object_set_new(object, "bytes_down", json_of_count(traffic.down));
    double heard_at = session->peer ? session->peer->heard_at : session->heard_at;
    json_object_set_new(object, "silent_seconds", json_of_number(now - heard_at));
    return object;
}

json_t *worker_list_to_json(const worker_list_t *workers, const char *dataset, double now)
{
    json_t *described = json_array();
    size_t cursor = 0;
    for (const worker_session_t *session; (session = worker_list_next(workers, dataset, &cursor));)
        json_array_append_new(described, describe(workers, session, now));
    return described;
}
