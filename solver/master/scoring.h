/* Asking a shard for the loss at a point, on the rows that its objective counts. */
#ifndef SOLVER_MASTER_SCORING_H
#define SOLVER_MASTER_SCORING_H

#include "solver/master/solve.h"

void scoring_write_request(const solve_t *solve, writer_t *out); /* at the solve's best point */
double scoring_read_reply(solve_t *solve, reader_t *in);         /* infinite after an overflow */

#endif
