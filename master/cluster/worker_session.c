#include "master/cluster/worker_session.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "common/capabilities.h"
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

static void note_change(worker_session_t *session)
{
    session->changed_at = host_now(session->peer->host);
    ++*session->changes;
}

worker_session_t *worker_session_new(peer_t *peer, const wire_worker_t *identity, uint64_t *changes)
{
    worker_session_t *session = must_alloc(1, sizeof *session);
    session->peer = peer;
    session->identity = *identity;
    session->changes = changes;
    peer->session = session;
    note_change(session);
    log_info("worker %s connected from %s, with %s for dataset %s", identity->name, peer->address,
             identity->source, identity->dataset);
    return session;
}

void worker_session_destroy(worker_session_t *session)
{
    writer_release(&session->request);
    free(session->cause);
    free(session);
}

/* A job may rely on what a worker could do when it named its shard, so nothing changes after that. */
void worker_session_take_introduction(worker_session_t *session, const message_t *message)
{
    if (!session->loaded) {
        reader_t rest = message->payload;
        session->introduction = message->introduction;
        session->site = worker_session_can(session, CAPABILITY_NOTICES) ? get_u8(&rest) : 0;
    }
    peer_send(session->peer,
              &(message_t){.type = WIRE_INTRODUCTION, .introduction = wire_own_introduction()});
}

void worker_session_take_shard(worker_session_t *session, const wire_shard_t *shard)
{
    if (session->loaded) {
        if (!shard_id_equal(&shard->id, &session->shard.id))
            worker_session_leave(session, DEPARTURE_EXPELLED, "it named a second shard");
        return;
    }
    session->loaded = true;
    session->shard = *shard;
    session->loaded_bytes = session->total_bytes;
    note_change(session);
    if (wire_is_pool(&shard->id)) {
        session->shard.rows = 0;
        log_info("worker %s joins pool %.8s", session->identity.name, shard_name(&shard->id).text);
        return;
    }
    log_info("worker %s has shard %.8s, of %s rows", session->identity.name, shard_name(&shard->id).text,
             text_count(shard->rows).text);
}

void worker_session_take_pulse(worker_session_t *session, const wire_pulse_t *pulse)
{
    session->loaded_bytes = pulse->loaded_bytes;
    session->total_bytes = pulse->total_bytes;
    if (session->timed_ping != 0 && !wire_is_after(session->timed_ping, pulse->ping)) {
        session->alive_at = session->timed_ping_at;
        session->timed_ping = 0;
    }
    bool arrived = pulse->sequence == session->tag.sequence;
    if (!session->outstanding || !wire_is_after(pulse->ping, session->ping_before) ||
        (arrived && !pulse->answered))
        return;
    log_debug("worker %s: %s %u was lost", session->identity.name, arrived ? "reply" : "request",
              session->tag.sequence);
    session->ping_before = session->peer->pings;
    if (arrived)
        peer_send(session->peer, &(message_t){.type = WIRE_REPEAT, .tag = session->tag});
    else
        peer_send_frame(session->peer, &session->request);
}

static void send_check(worker_session_t *session)
{
    peer_send(session->peer, &(message_t){.type = WIRE_CHECK_FILES, .check = session->check});
}

void worker_session_check_files(worker_session_t *session, wire_check_t check)
{
    if (!worker_session_can(session, CAPABILITY_RELOAD) || wire_check_equal(session->check, check))
        return;
    session->check = check;
    session->checking = true;
    send_check(session);
}

void worker_session_take_checked(worker_session_t *session, wire_check_t check)
{
    if (!session->checking || !wire_check_equal(session->check, check))
        return;
    session->checking = false;
    ++*session->changes;
}

void worker_session_ping(worker_session_t *session)
{
    if (session->checking)
        send_check(session);
    peer_ping(session->peer, (wire_ping_t){.job = session->job,
                                           .sequence = session->tag.sequence,
                                           .shard_known = session->loaded});
    if (session->timed_ping != 0)
        return;
    session->timed_ping = session->peer->pings;
    session->timed_ping_at = session->peer->pinged_at;
}

void worker_session_leave(worker_session_t *session, departure_t departure, const char *cause)
{
    static const char *const verbs[] = {[DEPARTURE_LOST] = "was lost",
                                        [DEPARTURE_FAILED] = "could not load",
                                        [DEPARTURE_EXPELLED] = "was dropped"};
    peer_t *peer = session->peer;
    if (!peer)
        return;
    log_warning("worker %s %s: %s", session->identity.name, verbs[departure], cause);
    note_change(session);
    session->departure = departure;
    session->cause = must_strdup(cause);
    session->heard_at = peer->heard_at;
    session->traffic = peer->traffic;
    session->peer = NULL;
    worker_session_forget_request(session);
    peer->session = NULL;
    peer->meter = NULL;
    if (departure != DEPARTURE_LOST)
        peer_dismiss(peer, false, cause);
}

void worker_session_enlist(worker_session_t *session, uint32_t job, traffic_t *meter)
{
    session->job = job;
    session->pace = (pace_t){.job = job};
    session->peer->meter = meter;
}

void worker_session_tell_end(worker_session_t *session, const char *status)
{
    if (!session->peer || !(session->site & SITE_AUDITED))
        return;
    message_t message = {.type = WIRE_JOB_ENDED, .job_end.job = session->job};
    wire_set_text(message.job_end.status, sizeof message.job_end.status, status);
    peer_send(session->peer, &message);
}

void worker_session_discharge(worker_session_t *session)
{
    session->job = 0;
    worker_session_forget_request(session);
    if (!session->peer)
        return;
    session->peer->meter = NULL;
    worker_session_ping(session); /* so that it frees the job's memory now */
}

bool worker_session_ask(worker_session_t *session, wire_type_t type, uint32_t run, const writer_t *payload,
                        err_t *err)
{
    if (!session->peer)
        return true;
    session->outstanding = false;
    session->request.size = 0;
    if (!writer_reserve(&session->request, WIRE_TAGGED_HEADER_BYTES + payload->size, err))
        return false;
    session->tag = (wire_tag_t){.job = session->job, .run = run, .sequence = session->tag.sequence + 1};
    wire_encode(
        &(message_t){.type = type, .tag = session->tag, .payload = reader_of(payload->data, payload->size)},
        &session->request);
    session->outstanding = true;
    session->ping_before = session->peer->pings;
    session->asked_at = host_now(session->peer->host);
    peer_send_frame(session->peer, &session->request);
    return true;
}

void worker_session_forget_request(worker_session_t *session)
{
    session->outstanding = false;
    writer_release(&session->request);
}

bool worker_session_accept_reply(worker_session_t *session, wire_tag_t tag)
{
    if (!session->outstanding || tag.job != session->tag.job || tag.run != session->tag.run ||
        tag.sequence != session->tag.sequence)
        return false;
    session->outstanding = false;
    return true;
}

void worker_session_time_update(worker_session_t *session, uint64_t others, double own_seconds)
{
    pace_t *pace = &session->pace;
    double weight = 1 / fmin((double)++pace->updates, PACE_MEMORY);
    pace->seconds += weight * (session->peer->heard_at - session->asked_at - pace->seconds);
    pace->own_seconds += weight * (own_seconds - pace->own_seconds);
    pace->staleness += weight * ((double)others - pace->staleness);
}
