/* The inside of a worker. worker.c keeps its session with the master, worker_shard.c follows its rows as they
 * load and reload, and worker_requests.c answers each request once. */
#ifndef WORKER_WORKER_PRIVATE_H
#define WORKER_WORKER_PRIVATE_H

#include "worker/responder.h"
#include "worker/worker.h"

#define UNREADABLE_FILES "its files cannot be read; " CAUSE_STAYS_PRIVATE

/* What the worker knows of one connection. Nothing in it outlives the connection. */
typedef struct {
    bool connected, welcomed;
    wire_welcome_t terms;
    uint64_t master_capabilities;
    double heard_at, spoke_at;
    uint32_t ping;
    wire_tag_t latest; /* request */
    bool answered;
    uint32_t pings;
    wire_hold_t order; /* the latest */
    bool has_order, order_waiting, order_done;
    bool shard_named;
    provenance_t provenance; /* as it was in the hello */
    bool check_open;         /* the master waits for the reload to end */
} master_session_t;

/* What worker_compute may touch. */
typedef struct {
    writer_t request, reply; /* with no request, it is a release */
    wire_type_t type;
    wire_tag_t tag;
    bool failed;
    err_t told; /* of that failure */
    uint32_t sequence;
    uint64_t session;
    double began_at, rows_swept;
    bool is_order; /* in place of a request; the reply is then the report on it */
    wire_hold_t order;
    piece_set_t loading; /* for that order, until it is finished */
} work_t;

struct worker {
    worker_host_t host;
    wire_worker_t identity;
    uint8_t site;           /* SITE_PRIVATE and SITE_AUDITED */
    guard_t *guard;         /* for the thread that computes */
    audit_t *audit;         /* or NULL */
    responder_t *responder; /* NULL until loaded */
    holding_t holding;      /* zeroed unless it is in a pool */
    writer_t report;        /* on the latest order, once that is done */
    wire_shard_t shard;
    uint64_t loaded_bytes, total_bytes;

    master_session_t session;
    uint64_t sessions;
    writer_t waiting; /* the latest request, until it is taken; it replaces an older one */
    writer_t reply;   /* the reply to the latest request, once answered */
    uint32_t job;     /* for which the responder keeps things, or 0 */
    bool release_wanted;
    work_t work;

    bool reload_wanted;
    wire_check_t check; /* the latest; it outlives a reconnection that its reload causes */
    double watched_at;

    err_t failure;
    double end_at; /* once there is a failure */
    bool load_failed;
};

static inline double worker_now(const worker_t *worker)
{
    return worker->host.now(worker->host.context);
}

void worker_send(worker_t *worker, const message_t *message);
void worker_send_news(worker_t *worker);
void worker_start_over(worker_t *worker, const char *cause); /* NULL when it leaves of its own accord */

void worker_take_check(worker_t *worker, wire_check_t check);
void worker_watch_files(worker_t *worker); /* at each tick */

void worker_take_order(worker_t *worker, const wire_hold_t *order);
void worker_take_request(worker_t *worker, wire_tag_t tag, const void *frame, size_t size);
void worker_repeat_reply(worker_t *worker, wire_tag_t tag);
void worker_take_job_end(worker_t *worker, const wire_job_end_t *end);
void worker_leave_job(worker_t *worker);

#endif
