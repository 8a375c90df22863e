/* The stop rule: a bound on how far a point's objective is above the optimum, from its exact gradient. */
#ifndef SOLVER_MASTER_GAP_H
#define SOLVER_MASTER_GAP_H

#include "solver/moments.h"

typedef struct {
    double proved;   /* by l2 alone */
    double resolved; /* no larger, but only as good as the scales: they must be measured at this point */
} gap_t;

/* The gradient leaves out the l1 penalty. `scales` gives the features' units. */
gap_t gap_bound(const problem_t *problem, const moments_t *scales, const double *point,
                const double *gradient);

/* The length of the shortest subgradient. */
double gradient_norm(const problem_t *problem, const double *point, const double *gradient);

#endif
