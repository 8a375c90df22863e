/* A proof of convergence under l1 that survives columns of large values, whose slopes cannot be summed to
 * within tol times l1. */
#ifndef SOLVER_MASTER_ARROW_GAP_H
#define SOLVER_MASTER_ARROW_GAP_H

#include "solver/master/arrow.h"
#include "solver/master/solve.h"

/* A bound on the probe's distance above the optimum, or infinity. The arrow is the Hessian at the probe, and
 * no value in the rows is above `largest` in size. */
double arrow_gap(const arrow_t *arrow, const solve_t *solve, const probe_t *probe, double largest);

#endif
