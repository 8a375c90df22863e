/* The moments of a shard's features, with each row counting by its own weight. */
#ifndef SOLVER_WORKER_SPREADS_H
#define SOLVER_WORKER_SPREADS_H

#include "solver/packing.h"
#include "solver/worker/objective.h"

/* Initialises and fills `all` for every feature, and `some` with a matrix for the listed ones. False when
 * memory runs out; release both either way. */
bool spreads_measure(const objective_t *objective, const feature_list_t *listed, moments_t *all,
                     moments_t *some);

#endif
