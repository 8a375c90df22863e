#include "master/cluster/worker_session.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "common/log.h"
#include "common/text.h"

#define PACE_MEMORY 8.0 /* replies */

bool shard_id_equal(const shard_id_t *a, const shard_id_t *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

shard_name_t shard_name(const shard_id_t *id)
{
    shard_name_t name;
    for (size_t i = 0; i < sizeof id->bytes; i++)
        snprintf(name.text + 2 * i, 3, "%02x", id->bytes[i]);
    return name;
}

static void note_change(remote_t *remote)
{
    remote->changed_at = host_now(remote->peer->host);
    ++*remote->changes;
}

remote_t *remote_new(peer_t *peer, const wire_worker_t *identity, uint64_t *changes)
{
    remote_t *remote = must_alloc(1, sizeof *remote);
    remote->peer = peer;
    remote->identity = *identity;
    remote->changes = changes;
    peer->remote = remote;
    note_change(remote);
    log_info("worker %s connected from %s, with %s for dataset %s", identity->name, peer->address,
             identity->source, identity->dataset);
    return remote;
}

void remote_destroy(remote_t *remote)
{
    writer_release(&remote->request);
    free(remote->cause);
    free(remote);
}

void remote_take_shard(remote_t *remote, const wire_shard_t *shard)
{
    if (remote->loaded) {
        if (!shard_id_equal(&shard->id, &remote->shard.id))
            remote_leave(remote, DEPARTURE_EXPELLED, "it named a second shard");
        return;
    }
    remote->loaded = true;
    remote->shard = *shard;
    remote->loaded_bytes = remote->total_bytes;
    note_change(remote);
    log_info("worker %s has shard %.8s, of %s rows", remote->identity.name, shard_name(&shard->id).text,
             text_count(shard->rows).text);
}

void remote_take_pulse(remote_t *remote, const wire_pulse_t *pulse)
{
    remote->loaded_bytes = pulse->loaded_bytes;
    remote->total_bytes = pulse->total_bytes;
    bool arrived = pulse->sequence == remote->tag.sequence;
    if (!remote->outstanding || !wire_is_after(pulse->ping, remote->ping_before) ||
        (arrived && !pulse->answered))
        return;
    log_debug("worker %s: %s %u was lost", remote->identity.name, arrived ? "reply" : "request",
              remote->tag.sequence);
    remote->ping_before = remote->peer->pings;
    if (arrived)
        peer_send(remote->peer, &(message_t){.type = WIRE_REPEAT, .tag = remote->tag});
    else
        peer_send_frame(remote->peer, &remote->request);
}

void remote_ping(remote_t *remote)
{
    peer_ping(
        remote->peer,
        (wire_ping_t){.job = remote->job, .sequence = remote->tag.sequence, .shard_known = remote->loaded});
}

void remote_leave(remote_t *remote, departure_t departure, const char *cause)
{
    static const char *const verbs[] = {[DEPARTURE_LOST] = "was lost",
                                        [DEPARTURE_FAILED] = "could not load",
                                        [DEPARTURE_EXPELLED] = "was dropped"};
    peer_t *peer = remote->peer;
    if (!peer)
        return;
    log_warning("worker %s %s: %s", remote->identity.name, verbs[departure], cause);
    note_change(remote);
    remote->departure = departure;
    remote->cause = must_strdup(cause);
    remote->heard_at = peer->heard_at;
    remote->peer = NULL;
    remote_forget_request(remote);
    peer->remote = NULL;
    peer->meter = NULL;
    if (departure != DEPARTURE_LOST)
        peer_dismiss(peer, false, cause);
}

void remote_enlist(remote_t *remote, uint32_t job, traffic_t *meter)
{
    remote->job = job;
    remote->pace = (pace_t){0};
    remote->peer->meter = meter;
}

void remote_discharge(remote_t *remote)
{
    remote->job = 0;
    remote_forget_request(remote);
    if (!remote->peer)
        return;
    remote->peer->meter = NULL;
    remote_ping(remote); /* so that it frees the job's memory now */
}

void remote_ask(remote_t *remote, wire_type_t type, uint32_t run, const writer_t *payload)
{
    if (!remote->peer)
        return;
    remote->tag = (wire_tag_t){.job = remote->job, .run = run, .sequence = remote->tag.sequence + 1};
    remote->request.size = 0;
    wire_encode(
        &(message_t){.type = type, .tag = remote->tag, .payload = reader_of(payload->data, payload->size)},
        &remote->request);
    remote->outstanding = true;
    remote->ping_before = remote->peer->pings;
    remote->asked_at = host_now(remote->peer->host);
    peer_send_frame(remote->peer, &remote->request);
}

void remote_forget_request(remote_t *remote)
{
    remote->outstanding = false;
    writer_release(&remote->request);
}

bool remote_accept_reply(remote_t *remote, wire_tag_t tag)
{
    if (!remote->outstanding || tag.job != remote->tag.job || tag.run != remote->tag.run ||
        tag.sequence != remote->tag.sequence)
        return false;
    remote->outstanding = false;
    return true;
}

void remote_time_update(remote_t *remote, uint64_t others)
{
    pace_t *pace = &remote->pace;
    double weight = 1 / fmin((double)++pace->updates, PACE_MEMORY);
    pace->seconds += weight * (remote->peer->heard_at - remote->asked_at - pace->seconds);
    pace->staleness += weight * ((double)others - pace->staleness);
}
