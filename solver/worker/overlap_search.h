/* Estimates overlaps (solver/overlaps.h) from a few dozen rows of each feature. */
#ifndef SOLVER_WORKER_OVERLAP_SEARCH_H
#define SOLVER_WORKER_OVERLAP_SEARCH_H

#include "common/random.h"
#include "solver/kernels/chunk.h"
#include "solver/overlaps.h"

enum { FOUND_OVERLAPS = 64 }; /* room for each feature, before the merge; text needs about a third of it */

/* Adds these rows' parts. `inverses` has one over each feature's curvature in all shards, or 0 to skip it. */
void overlap_search_batch(chunk_batch_t batch, const double *curvatures, const float *inverses,
                          random_t random, overlap_list_t *found);

#endif
