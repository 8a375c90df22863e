/* The features that an l1 solve works on between two checks: those with a weight, and the steepest others. */
#ifndef SOLVER_MASTER_WORKING_SET_H
#define SOLVER_MASTER_WORKING_SET_H

#include "solver/master/exchange.h"

typedef struct {
    feature_list_t features;
    bool is_complete; /* it has every feature that could lower the objective when it was chosen */
} working_set_t;

/* These take the whole view after an exact round. */
bool working_set_suffices(const working_set_t *set, const view_t *whole, double l1);
bool working_set_choose(working_set_t *set, const view_t *whole, double l1); /* false when memory runs out */

/* Copy the set's part of a table. The other features of the whole table are left alone. */
void working_set_gather(const working_set_t *set, const view_t *whole, const double *table, double *part);
void working_set_scatter(const working_set_t *set, const double *part, view_t *whole);

#endif
