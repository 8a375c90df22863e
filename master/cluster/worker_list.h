/* All the workers, in order of arrival, and for a while those that left. It starts zeroed and owns them. */
#ifndef MASTER_CLUSTER_WORKER_LIST_H
#define MASTER_CLUSTER_WORKER_LIST_H

#include <jansson.h>

#include "common/list.h"
#include "master/cluster/pool.h"

typedef struct {
    list_t sessions, pools;
    uint64_t changes; /* grows when a worker comes, loads or goes, or a pool changes */
} worker_list_t;

void worker_list_add(worker_list_t *workers, peer_t *peer, const wire_worker_t *identity);
void worker_list_release(worker_list_t *workers);

/* Forgets workers that left long ago or have come back, once no job refers to them. */
void worker_list_prune(worker_list_t *workers, double now);

/* Steps through the workers of a dataset, from a cursor of 0. Returns NULL after the last. */
worker_session_t *worker_list_next(const worker_list_t *workers, const char *dataset, size_t *cursor);

json_t *worker_list_to_json(const worker_list_t *workers, const char *dataset,
                            double now); /* NULL: every dataset */

#endif
