/* The diagonal of a covariance, from a resolved factor of the information H. Each result is laid out as a
 * point. These return false when memory runs out. */
#ifndef SOLVER_MASTER_VARIANCES_H
#define SOLVER_MASTER_VARIANCES_H

#include "solver/master/ordered_factor.h"

/* `inverse` takes the diagonal of the inverse of H. With a middle M (sandwich.h), `sandwiched` takes that of
 * the inverse times M times the inverse. Both start zeroed. */
bool variances_compute(const ordered_factor_t *factor, const information_t *middle, double *inverse,
                       double *sandwiched);

/* Marks the coordinates that change along the factor's flat directions, which the sums therefore do not fix.
 */
bool variances_mark_unfixed(const ordered_factor_t *factor, const double *inverse, bool *marks);

#endif
