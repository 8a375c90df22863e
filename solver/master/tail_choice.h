/* Which text column inference treats as its tail (solver/information.h), and whether its sums fit in memory.
 */
#ifndef SOLVER_MASTER_TAIL_CHOICE_H
#define SOLVER_MASTER_TAIL_CHOICE_H

#include "solver/information.h"
#include "solver/master/solve.h"

information_layout_t tail_choose(const solve_t *solve); /* it has no tail where none would pay */

bool information_fits(const solve_t *solve, const information_layout_t *layout);
bool information_fits_or_stop(solve_t *solve, const information_layout_t *layout);

#endif
