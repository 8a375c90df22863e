/* A head start for a job whose slowest shard answers far later than others. Those others first fit their own
 * rows, in the time of a round or two of the slowest. That takes the place of the many rounds at the start of
 * a solve in which the curvature still changes fast. */
#ifndef SOLVER_MASTER_HEAD_START_H
#define SOLVER_MASTER_HEAD_START_H

#include "solver/master/shards.h"

/* Of the relative gap. Part of the rows cannot place the optimum of all of them more closely. */
static const double HEAD_START_TOL = 1e-3;

typedef struct {
    double slowest_round_trip; /* of the shards that take part */
    double seconds;            /* that it may take; 0 if there is to be none */
} head_start_t;

head_start_t head_start_plan(const solve_shards_t *shards);

#endif
