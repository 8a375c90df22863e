/* A shard's rows, grouped by cluster, and the clusters' gradients (solver/cluster_sums.h). */
#ifndef SOLVER_WORKER_CLUSTERS_H
#define SOLVER_WORKER_CLUSTERS_H

#include "solver/worker/information_rows.h"

typedef struct clusters clusters_t;

/* Of the rows that count. Every block must have clusters. NULL when memory runs out. */
clusters_t *clusters_new(const rows_t *rows);
void clusters_destroy(clusters_t *clusters);

void clusters_write_ids(const clusters_t *clusters, writer_t *out);

/* Reads a list of ids, and writes the gradient of each. Those clusters are the master's from now on. An id
 * that is unknown or was handed over already fails the reader. False when memory runs out. */
bool clusters_hand_over(clusters_t *clusters, const objective_t *objective,
                        const information_request_t *request, reader_t *in, writer_t *out);

/* Fills initialised sums from one of several equal parts of the other clusters. False when memory runs out.
 */
bool clusters_square(const clusters_t *clusters, const objective_t *objective,
                     const information_request_t *request, const double *regressions, size_t part,
                     size_t parts, information_t *sums);

#endif
