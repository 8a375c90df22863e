/* The metric of the proximal steps, from the solve's scales. */
#ifndef MASTER_SOLVER_METRIC_H
#define MASTER_SOLVER_METRIC_H

#include "common/solver/proximal.h"
#include "master/solver/solve.h"

/* Replaces the proximal's problem and metric, and leaves its step. */
void metric_set(proximal_t *proximal, const solve_t *solve, bool identity);

#endif
