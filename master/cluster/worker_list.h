/* All the workers, in order of arrival, and for a while those that left. It starts zeroed and owns them. */
#ifndef MASTER_CLUSTER_WORKER_LIST_H
#define MASTER_CLUSTER_WORKER_LIST_H

#include <jansson.h>

#include "common/list.h"
#include "master/cluster/worker_session.h"

typedef struct {
    list_t remotes;
    uint64_t changes; /* grows when a worker comes, loads or goes */
} roster_t;

void roster_add(roster_t *roster, peer_t *peer, const wire_worker_t *identity);
void roster_release(roster_t *roster);

/* Forgets workers that left long ago or have come back, once no job refers to them. */
void roster_prune(roster_t *roster, double now);

/* Steps through the workers of a dataset, from a cursor of 0. Returns NULL after the last. */
remote_t *roster_next(const roster_t *roster, const char *dataset, size_t *cursor);

json_t *roster_to_json(const roster_t *roster, const char *dataset, double now); /* NULL: every dataset */

#endif
