/* The point that a fit starts from. */
#ifndef SOLVER_MASTER_START_H
#define SOLVER_MASTER_START_H

#include "solver/census.h"

/* From a given point. With `centred`, softmax weights are made to sum to zero over the classes, which only l1
 * can do better than. */
void start_place(const problem_t *problem, bool centred, const double *given, double *point);

/* The intercept of a start without weights. It cancels the offsets, and under the log link it gives the
 * labels' mean. */
double start_intercept(const problem_t *problem, const schema_t *schema, const census_t *total);

/* Gives a point of zeros that intercept. */
void start_at_mean(const problem_t *problem, const schema_t *schema, const census_t *total, double *point);

#endif
