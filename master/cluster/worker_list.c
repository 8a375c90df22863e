#include "master/cluster/worker_list.h"

#include <math.h>

#include "proto/json.h"

#define REMEMBERED_SECONDS 600.0

enum { MOST_REMEMBERED = 256 };

void roster_add(roster_t *roster, peer_t *peer, const wire_worker_t *identity)
{
    list_append(&roster->remotes, remote_new(peer, identity, &roster->changes));
}

void roster_release(roster_t *roster)
{
    for (size_t i = 0; i < roster->remotes.count; i++)
        remote_destroy(roster->remotes.items[i]);
    list_release(&roster->remotes);
}

remote_t *roster_next(const roster_t *roster, const char *dataset, size_t *cursor)
{
    while (*cursor < roster->remotes.count) {
        remote_t *remote = roster->remotes.items[(*cursor)++];
        if (!dataset || strcmp(remote->identity.dataset, dataset) == 0)
            return remote;
    }
    return NULL;
}

/* Whether a worker that reads the same files arrived after this one left. */
static bool came_back(const roster_t *roster, size_t at)
{
    const remote_t *gone = roster->remotes.items[at];
    for (size_t i = at + 1; i < roster->remotes.count; i++) {
        const remote_t *later = roster->remotes.items[i];
        if (later->identity.provenance.origin == gone->identity.provenance.origin &&
            later->changed_at >= gone->heard_at &&
            strcmp(later->identity.dataset, gone->identity.dataset) == 0)
            return true;
    }
    return false;
}

void roster_prune(roster_t *roster, double now)
{
    size_t remembered = 0;
    for (size_t i = roster->remotes.count; i-- > 0;) {
        remote_t *remote = roster->remotes.items[i];
        if (remote->peer || remote->job != 0)
            continue;
        if (now - remote->changed_at < REMEMBERED_SECONDS && remembered < MOST_REMEMBERED &&
            !came_back(roster, i)) {
            remembered++;
            continue;
        }
        list_remove_at(&roster->remotes, i);
        remote_destroy(remote);
    }
}

/* Of the workers with one shard, a job takes the one that came first, and keeps the one that it has. */
static bool is_standby(const roster_t *roster, const remote_t *remote)
{
    bool earlier = true;
    for (size_t i = 0; i < roster->remotes.count; i++) {
        const remote_t *other = roster->remotes.items[i];
        earlier &= other != remote;
        if ((earlier || other->job != 0) && remote_serves(other) &&
            shard_id_equal(&other->shard.id, &remote->shard.id) &&
            strcmp(other->identity.dataset, remote->identity.dataset) == 0)
            return true;
    }
    return false;
}

static const char *state_of(const roster_t *roster, const remote_t *remote)
{
    if (!remote->peer)
        return remote->departure == DEPARTURE_FAILED ? "failed" : "lost";
    if (!remote->loaded)
        return "loading";
    if (remote->job != 0)
        return "working";
    if (remote->excluded)
        return "excluded";
    return is_standby(roster, remote) ? "standby" : "idle";
}

static void describe_shard(const remote_t *remote, json_t *object)
{
    const wire_shard_t *shard = &remote->shard;
    bool known = remote->loaded;
    json_object_set_new(object, "loaded_bytes", json_of_count(remote->loaded_bytes));
    json_object_set_new(object, "total_bytes", json_of_count(remote->total_bytes));
    json_object_set_new(object, "shard", known ? json_of_text(shard_name(&shard->id).text) : json_null());
    json_object_set_new(object, "rows", known ? json_of_count(shard->rows) : json_null());
    json_object_set_new(object, "memory_bytes", known ? json_of_count(shard->memory_bytes) : json_null());
    json_object_set_new(object, "load_seconds", known ? json_of_number(shard->load_seconds) : json_null());
    json_object_set_new(object, "description", known ? json_of_text(shard->description) : json_null());
}

static void describe_work(const remote_t *remote, json_t *object)
{
    const pace_t *pace = &remote->pace;
    double seconds = pace->updates > 0 ? pace->seconds : NAN;
    json_object_set_new(object, "job", remote->job ? json_of_count(remote->job) : json_null());
    json_object_set_new(object, "updates", json_of_count(pace->updates));
    json_object_set_new(object, "seconds_per_update", json_of_number(seconds));
    json_object_set_new(object, "rows_per_second", json_of_number((double)remote->shard.rows / seconds));
    json_object_set_new(object, "staleness", json_of_number(pace->updates > 0 ? pace->staleness : NAN));
}

static json_t *describe(const roster_t *roster, const remote_t *remote, double now)
{
    json_t *object = json_object();
    json_object_set_new(object, "name", json_of_text(remote->identity.name));
    json_object_set_new(object, "dataset", json_of_text(remote->identity.dataset));
    json_object_set_new(object, "threads", json_of_count(remote->identity.threads));
    json_object_set_new(object, "state", json_of_text(state_of(roster, remote)));
    json_object_set_new(object, "error", json_of_text(remote->cause));
    json_object_set_new(object, "source", json_of_text(remote->identity.source));
    describe_shard(remote, object);
    describe_work(remote, object);
    double heard_at = remote->peer ? remote->peer->heard_at : remote->heard_at;
    json_object_set_new(object, "silent_seconds", json_of_number(now - heard_at));
    return object;
}

json_t *roster_to_json(const roster_t *roster, const char *dataset, double now)
{
    json_t *workers = json_array();
    size_t cursor = 0;
    for (const remote_t *remote; (remote = roster_next(roster, dataset, &cursor));)
        json_array_append_new(workers, describe(roster, remote, now));
    return workers;
}
