/* The worker's logic, with no socket or clock, and no file but its audit: the handshake, heartbeats, and
 * answering each request exactly once however often it arrives.
 *
 * One thread at a time, with one exception: while worker_compute runs, another thread may make any call
 * but worker_take_work, worker_take_reload, worker_finish_work and worker_destroy. That is how heartbeats
 * keep flowing. */
#ifndef WORKER_WORKER_H
#define WORKER_WORKER_H

#include "config/worker.h"
#include "worker/holding.h"

typedef struct worker worker_t;

typedef struct {
    void *context;
    double (*now)(void *context);                                /* on any thread */
    void (*send)(void *context, const void *frame, size_t size); /* it may lose the frame */
    void (*reconnect)(void *context);                            /* drop the connection and make another */
    uint64_t (*free_memory)(void);
    bool (*files_changed)(void *context); /* since they were loaded; NULL if the rows cannot change */
} worker_host_t;

worker_t *worker_new(const worker_host_t *host, const wire_worker_t *identity);
void worker_set_site(worker_t *worker, const site_options_t *site); /* before all else; they outlive it */
void worker_quit(worker_t *worker); /* ends the record of its job, when it is to serve no more */
void worker_destroy(worker_t *worker);

/* Loading. The shard and the team outlive the worker. */
void worker_loading(worker_t *worker, uint64_t done, uint64_t total);
void worker_loaded(worker_t *worker, shard_t *shard, team_t *team, double seconds);
void worker_pooled(worker_t *worker,
                   const holding_t *holding); /* in its place: the master says what to load */
void worker_load_failed(worker_t *worker, const err_t *cause);

/* Reloading. A worker reloads between jobs, when it was asked to or its files have changed. Once
 * worker_take_reload is true, it has let go of the shard. Tell it who it is now, and load as at first. */
void worker_ask_to_reload(worker_t *worker);
bool worker_take_reload(worker_t *worker);
void worker_set_identity(worker_t *worker, const wire_worker_t *identity);

/* The connection. */
void worker_connected(worker_t *worker);
void worker_disconnected(worker_t *worker);
void worker_receive(worker_t *worker, const void *frame, size_t size);
void worker_heard(worker_t *worker); /* part of a long frame has arrived */
void worker_tick(worker_t *worker);  /* call it about ten times a second */

typedef struct {
    bool replied;
    double rows_swept;
} worker_outcome_t;

/* Whenever worker_take_work finds some, call the other two in turn. */
bool worker_take_work(worker_t *worker);
worker_outcome_t worker_compute(worker_t *worker);
void worker_finish_work(worker_t *worker);

uint64_t worker_master_capabilities(const worker_t *worker); /* none until the master has introduced itself */
const err_t *worker_failure(const worker_t *worker);         /* why the worker must end, or NULL */

#endif
