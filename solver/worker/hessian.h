/* The full matrices of a shard's curvature, estimated from rows drawn in proportion to their curvature. */
#ifndef SOLVER_WORKER_HESSIAN_H
#define SOLVER_WORKER_HESSIAN_H

#include "common/random.h"
#include "solver/worker/objective.h"

/* Fills the matrix of each block that objective_measure has just filled, from about `sample` rows each.
 * The threads' sums take at most `memory` bytes, or one thread's worth. False when memory runs out.
 * A matrix that overflowed is left so. */
bool hessian_estimate(objective_t *objective, curvature_t *curvature, const float *row_curvatures,
                      size_t sample, double memory, random_t *random);

#endif
