/* How much to stiffen a diagonal B0, from the curvature that the probes meet.
 *
 * Correlated columns, such as raw word counts, make the Hessian far stiffer than its diagonal in a few
 * directions. A long history learns those once. A short one forgets them at every anchor and overshoots
 * again, unless the diagonal is scaled up. */
#ifndef SOLVER_MASTER_INFLATION_H
#define SOLVER_MASTER_INFLATION_H

#include "solver/master/factor.h"
#include "solver/master/solve.h"

/* Starts zeroed. */
typedef struct {
    double in_use;
    double log_sum, count;
} inflation_t;

/* Takes in the step from the best point to a finished probe. `work` has room for two points. */
void inflation_observe(inflation_t *inflation, const factor_t *start, const solve_t *solve,
                       const probe_t *probe, double *work);

/* The factor for a new anchor. */
double inflation_renew(inflation_t *inflation);

#endif
