/* One thread's sums for an expansion (solver/expansion.h). */
#ifndef SOLVER_WORKER_EXPANDER_H
#define SOLVER_WORKER_EXPANDER_H

#include "solver/worker/exact_batch.h"

double expander_bytes(const problem_t *problem, size_t derived);

/* Fills an initialised expansion from the rows at positions from `first` up to `end`. False when memory runs
 * out. */
bool expander_run(exact_batch_t *batch, size_t first, size_t end, expansion_t *expansion);

#endif
