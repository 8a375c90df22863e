/* The master's logic, with no socket, clock or file of its own (host.h). All calls are for one thread.
 *
 *     net/master              takes frames from peers, checks their roles and keeps their heartbeats
 *     net/clients             answers clients' questions
 *     jobs/job_queue          all the jobs, each a stored_job, which keeps its record in state/
 *     jobs/job                follows its shards, and makes a run for each set of workers
 *     jobs/run                survey, schema, encoding and then the fit (solver/master/fit.h)
 *     cluster/worker_list     the workers, each a worker_session, which delivers requests exactly once
 *     cluster/pool            workers with the same files, which divide the rows among themselves */
#ifndef MASTER_NET_MASTER_H
#define MASTER_NET_MASTER_H

#include <jansson.h>

#include "master/cluster/host.h"

typedef struct master master_t;

master_t *master_new(const master_host_t *host, err_t *err); /* it takes up the jobs in the store */
void master_destroy(master_t *master);                       /* when it is not busy */

/* `roles` has the role_t bits that the connection's key allows. The peer lives until master_disconnect. */
peer_t *master_connect(master_t *master, void *connection, const char *address, unsigned roles);
void master_set_key(peer_t *peer, const char *key); /* that its connection has proved; empty for none */
void master_disconnect(master_t *master, peer_t *peer);
void master_receive(master_t *master, peer_t *peer, const void *frame, size_t size);
void master_heard(master_t *master, peer_t *peer); /* part of a long frame came or went */
void master_set_roles(master_t *master, peer_t *peer, unsigned roles);
void master_expel(master_t *master, peer_t *peer, const char *reason);
void master_count_refusals(master_t *master, uint64_t count); /* of connections that never became peers */
bool master_has_admitted(const peer_t *peer);

void master_tick(master_t *master);    /* call it ten or twenty times a second */
void master_advance(master_t *master); /* call it after background work */

/* Stops every job and checkpoints it. That is done once the master is no longer busy. */
void master_stop(master_t *master);
bool master_is_busy(const master_t *master);

/* For those who watch. docs/cluster.md lists the fields. `job` is an id or a name. The caller owns the JSON.
 */
json_t *master_status(master_t *master, size_t most_ended_jobs);
json_t *master_job_summary(master_t *master, const char *job, err_t *err);
json_t *master_job_trace(master_t *master, const char *job, err_t *err); /* an array for each column */

typedef struct {
    /* Since the master started. */
    uint64_t frames_received, bytes_received, bytes_sent;
    uint64_t replies;       /* of workers, each counted once */
    uint64_t peers_refused; /* for their key, version or conduct, or for want of room */
    uint64_t jobs_submitted;

    /* Now. */
    size_t workers, clients, open_jobs, kept_jobs, damaged_jobs, storage_errors;
} master_counters_t;

master_counters_t master_counters(const master_t *master);

#endif
