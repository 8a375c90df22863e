/* Newton's step under an l1 penalty: the exact minimiser of a factored quadratic model plus that penalty. */
#ifndef SOLVER_MASTER_EXACT_LASSO_H
#define SOLVER_MASTER_EXACT_LASSO_H

#include "solver/master/exact_factor.h"

typedef struct {
    double fall;  /* of the model, from the point to the end of the step */
    bool optimal; /* otherwise the search gave up, and the step is merely downhill */
} lasso_outcome_t;

/* The factor must be resolved. A weight that ends at zero has exactly its negative as its step. False when
 * memory runs out. */
bool exact_lasso_step(const exact_factor_t *factor, const double *point, double *step,
                      lasso_outcome_t *outcome);

#endif
