/* The metric of the proximal steps, from the solve's scales. */
#ifndef SOLVER_MASTER_METRIC_H
#define SOLVER_MASTER_METRIC_H

#include "solver/master/solve.h"
#include "solver/proximal.h"

/* Replaces the proximal's problem and its metric, which has been initialised, and leaves its step. */
void metric_set(proximal_t *proximal, const solve_t *solve, bool identity);

#endif
