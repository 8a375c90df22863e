/* Standard errors, as the method that ends a solve: the null model (null_fit.h), the last steps to the
 * optimum (polish.h), and for robust or clustered errors the middle of the sandwich (sandwich.h). It leaves
 * the result in the solve's `inference`. It needs CAPABILITY_INFERENCE. */
#ifndef SOLVER_MASTER_INFERENCE_H
#define SOLVER_MASTER_INFERENCE_H

#include "solver/master/method.h"

/* These do nothing unless the settings ask for standard errors. */

/* The method that is to begin a solve, given the usual one. It may fail the solve, if the model is too large.
 */
const method_t *inference_plan(solve_t *solve, const method_t *usual);

/* If the solve has just ended well without standard errors, it goes on, with this method as its successor. */
void inference_follow(solve_t *solve);

#endif
