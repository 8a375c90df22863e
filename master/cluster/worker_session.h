/* A worker as the master sees it, and the master's half of exactly-once delivery.
 *
 * A worker has at most one request outstanding. Its pulses say which ping and which request it saw last, and
 * frames on a connection keep their order. So a pulse that echoes a ping sent after the request proves that
 * the request or the reply was lost, and only then is either sent again. */
#ifndef MASTER_CLUSTER_WORKER_SESSION_H
#define MASTER_CLUSTER_WORKER_SESSION_H

#include "master/cluster/peer.h"

typedef enum {
    DEPARTURE_NONE,
    DEPARTURE_LOST,     /* it disconnected or fell silent */
    DEPARTURE_FAILED,   /* it could not load its files */
    DEPARTURE_EXPELLED, /* it broke the protocol */
} departure_t;

/* Of its replies to the solver in its latest job. The doubles are moving averages. */
typedef struct {
    uint32_t job;
    uint64_t updates;
    double seconds, staleness;
    double own_seconds; /* the part that it spends computing, or 0 if it does not say */
} pace_t;

typedef struct worker_session {
    peer_t *peer;      /* NULL once it has left */
    uint64_t *changes; /* the worker list's count, which grows when a worker comes, loads or goes */
    wire_worker_t identity;
    wire_introduction_t introduction;
    uint8_t site; /* SITE_PRIVATE and SITE_AUDITED, as it introduced itself */
    bool loaded;
    uint64_t loaded_bytes, total_bytes;
    wire_shard_t shard;
    double changed_at, heard_at; /* the latter is set when it leaves */

    /* It was alive at this time or later, because it echoed a ping sent then. Any other frame may be old. */
    double alive_at;
    double timed_ping_at;
    uint32_t timed_ping; /* the ping whose echo moves that on, or 0 */

    wire_check_t check; /* the latest that it was asked for */
    bool checking;      /* it has yet to confirm that, and may be reloading */

    departure_t departure;
    char *cause; /* of the departure */

    size_t position; /* in its job's run */
    uint32_t job;    /* or 0 */
    bool excluded;   /* the job on its dataset left its shard out */
    bool replaced;   /* a standby took its place, so jobs prefer another worker for its shard */
    pace_t pace;
    traffic_t traffic;          /* as it was when it left */
    struct pool_member *member; /* NULL unless its shard is a pool */

    writer_t request;
    wire_tag_t tag;
    bool outstanding;
    uint32_t ping_before; /* the last ping before the request or its repetition */
    double asked_at;
} worker_session_t;

worker_session_t *worker_session_new(peer_t *peer, const wire_worker_t *identity, uint64_t *changes);
void worker_session_destroy(worker_session_t *session);

void worker_session_take_introduction(worker_session_t *session, const message_t *message);
void worker_session_take_shard(worker_session_t *session, const wire_shard_t *shard);
void worker_session_take_pulse(worker_session_t *session, const wire_pulse_t *pulse);
void worker_session_ping(worker_session_t *session);

/* Has it reload its files if they have changed, unless it cannot, or was asked so before. */
void worker_session_check_files(worker_session_t *session, wire_check_t check);
void worker_session_take_checked(worker_session_t *session, wire_check_t check);

/* The peer is dismissed too, unless the worker was just lost. */
void worker_session_leave(worker_session_t *session, departure_t departure, const char *cause);

void worker_session_enlist(worker_session_t *session, uint32_t job, traffic_t *meter);
void worker_session_tell_end(worker_session_t *session, const char *status); /* of its job, for its audit */
void worker_session_discharge(worker_session_t *session);

/* A new request takes the place of an outstanding one. A worker that has left ignores it. */
bool worker_session_ask(worker_session_t *session, wire_type_t type, uint32_t run, const writer_t *payload,
                        err_t *err);
void worker_session_forget_request(worker_session_t *session);
bool worker_session_accept_reply(worker_session_t *session, wire_tag_t tag); /* true once for each request */

/* Records a reply to the solver, during which `others` replies of other workers came. */
void worker_session_time_update(worker_session_t *session, uint64_t others, double own_seconds);

static inline bool worker_session_serves(const worker_session_t *session)
{
    return session->peer && session->loaded;
}

static inline bool worker_session_can(const worker_session_t *session, uint64_t capability)
{
    return (session->introduction.capabilities & capability) != 0;
}

bool shard_id_equal(const shard_id_t *a, const shard_id_t *b);

typedef struct {
    char text[2 * sizeof(shard_id_t) + 1];
} shard_name_t;

shard_name_t shard_name(const shard_id_t *id); /* in hexadecimal */

#endif
