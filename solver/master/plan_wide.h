/* What the methods for wide data cost in time and memory, as plan.h has it for the others. */
#ifndef SOLVER_MASTER_PLAN_WIDE_H
#define SOLVER_MASTER_PLAN_WIDE_H

#include "solver/master/plan.h"

/* Whether the rows are wide and sparse, and the methods for such rows can run. */
bool plan_prefers_wide(const solve_t *solve);

bool plan_prefers_dual(const solve_t *solve); /* among those */

bool plan_fits_lbfgs(solve_t *solve);                     /* as plan_fits_or_stop */
size_t plan_pairs(const solve_t *solve, size_t features); /* for an L-BFGS model of so many */

/* Whether an arrow (arrow.h) with this head, which may be NULL, is worth its time and fits in memory. */
bool plan_allows_arrow(const solve_t *solve, const bool *in_head);

/* How L-BFGS measures its common block (common_block.h). With no features, it has none. */
typedef struct {
    size_t features, period;
} block_plan_t;

block_plan_t plan_block(const solve_t *solve, size_t among); /* so many features */

#endif
