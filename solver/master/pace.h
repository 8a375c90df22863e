/* How fast each shard answers, and what follows from that for an asynchronous method. */
#ifndef SOLVER_MASTER_PACE_H
#define SOLVER_MASTER_PACE_H

#include "solver/master/solve.h"

/* The fit calls these around every request. */
void pace_asked(solve_t *solve, size_t shard);
void pace_answered(solve_t *solve, size_t shard);

double pace_slowest(const solve_t *solve);

/* Whether a shard that has answered the open probe has time for another update before the rest have. */
bool pace_allows_extra(const solve_t *solve, size_t shard);

/* Each shard's part of a diagonal B0. They add up to one. */
void pace_divide(const solve_t *solve, double *parts);

#endif
