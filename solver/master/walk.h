/* The walk over a job's penalties: which solve comes next.
 *
 * One penalty is one solve on all rows. A list is fitted from strong to weak, each value from the one before,
 * once for each fold or for the holdout, and each fit is scored on the rows that it left out. Under folds the
 * list is then fitted on all rows, to count its weights. Those fits are the *trials*. The best value is
 * refitted last. A path first takes a solve to find its top.
 *
 * Progress is kept in the report, so a new walk goes on from there. */
#ifndef SOLVER_MASTER_WALK_H
#define SOLVER_MASTER_WALK_H

#include "solver/master/solve.h"

typedef struct penalty_walk penalty_walk_t;

typedef enum {
    PURPOSE_MODEL,
    PURPOSE_TRIAL,
    PURPOSE_TOP, /* every penalised weight is held at zero */
} solve_purpose_t;

typedef struct {
    solve_purpose_t purpose;
    row_choice_t rows; /* all, or those for training */
    size_t fold;       /* that is held out */
    penalty_t penalty;
    bool continues; /* from the last solve's point, on the same rows */
} solve_order_t;

size_t walk_value_count(const fit_settings_t *settings);
size_t walk_trial_count(const fit_settings_t *settings);

/* `point` is where each solve starts and ends. It, the problem, the settings and the report outlive the walk.
 * NULL when memory runs out. */
penalty_walk_t *walk_new(const problem_t *problem, const fit_settings_t *settings, double auto_l2,
                         fit_report_t *report, double *point);
void walk_destroy(penalty_walk_t *walk);

solve_order_t walk_first(penalty_walk_t *walk);

/* What a solve on training rows did on the others. */
typedef struct {
    double mass, mean_loss;
} held_out_t;

/* Takes the result of a solve that was not for the model, and replaces its order. False, with the reason, if
 * the walk cannot go on. */
bool walk_next(penalty_walk_t *walk, const solve_t *ended, held_out_t held_out, solve_order_t *order,
               err_t *err);

#endif
