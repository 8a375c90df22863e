/* The middle of a sandwich, after a polish: the outer products of the rows' gradients, or of the clusters'.
 * Each gradient's head is taken less what its tail explains (solver/cluster_sums.h).
 *
 * For clusters, the workers first list their ids. They then hand over the gradients of only those that span
 * shards, a page a round, and last of all the products of the rest. */
#ifndef SOLVER_MASTER_SANDWICH_H
#define SOLVER_MASTER_SANDWICH_H

#include "solver/master/polish.h"

typedef struct sandwich sandwich_t;

sandwich_t *sandwich_new(const polish_t *polish, bool clustered); /* NULL when memory runs out */
void sandwich_destroy(sandwich_t *sandwich);

void sandwich_request(const sandwich_t *sandwich, size_t shard, writer_t *out);
void sandwich_take(sandwich_t *sandwich, size_t shard, reader_t *in); /* as a method's reply */
bool sandwich_is_sweeping(const sandwich_t *sandwich);                /* this round counts as a pass */
bool sandwich_end_round(sandwich_t *sandwich); /* true when it is done; it may fail the solve */

const information_t *sandwich_middle(const sandwich_t *sandwich);
size_t sandwich_clusters(const sandwich_t *sandwich);

#endif
