/* The walk over a job's penalties: which solve comes next.
 *
 * One penalty is one solve on all rows. For a list, each value is trained on most rows and scored on the
 * rest, and the best is then refitted on all. The scores are kept in the report, so a new walk goes on from
 * there. */
#ifndef SOLVER_MASTER_WALK_H
#define SOLVER_MASTER_WALK_H

#include "solver/commands.h"
#include "solver/master/solve.h"

typedef struct penalty_walk penalty_walk_t;

/* On held-out rows, a solve only scores the point. */
typedef struct {
    row_choice_t rows;
    penalty_t penalty;
} solve_order_t;

/* `point`, of `size` numbers, is where each solve starts and ends. It, the settings and the report outlive
 * the walk. NULL when memory runs out. */
penalty_walk_t *walk_new(const fit_settings_t *settings, double auto_l2, fit_report_t *report, double *point,
                         size_t size);
void walk_destroy(penalty_walk_t *walk);

bool walk_holds_rows_out(const fit_settings_t *settings);

solve_order_t walk_first(penalty_walk_t *walk);

/* Takes the result of the solve that `order` describes, and replaces the order. False if the walk is over. */
bool walk_next(penalty_walk_t *walk, const solve_t *ended, solve_order_t *order);

#endif
