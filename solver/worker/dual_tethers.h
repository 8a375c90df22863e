/* Dual steps are slow on rows that are long beside l2, and that length comes mostly from a few common
 * features. Those are *tethered*: they get an extra penalty about their value after the last sweep, which
 * leaves the optimum where it is. Their values are scaled so that the two penalties together are l2. */
#ifndef SOLVER_WORKER_DUAL_TETHERS_H
#define SOLVER_WORKER_DUAL_TETHERS_H

#include "solver/worker/dual_rows.h"

typedef struct {
    double scale;  /* of its values; the weight is in these units too */
    double centre; /* the weight after the last sweep */

    double firsts, seconds; /* scratch: its values and their squares, summed by curvature */
    double factor;          /* and the change in its scale */
} tether_t;

typedef struct {
    size_t count; /* the rows' common features */
    tether_t *at; /* and one more, which stands for all the rest and holds nothing */
} tethers_t;

/* They start slack. False when memory runs out. Free `at` either way. */
bool tethers_init(tethers_t *tethers, const dual_rows_t *rows);

typedef struct {
    double l2;
    double part;   /* of a feature's curvature, for its tether */
    size_t period; /* one row in so many is measured */
    double giving; /* the part of a row's squared length whose weights are free to absorb its error */
} tether_rule_t;

/* Sets them by the rows' present curvatures, and returns the sum of those. The rows' values and the shared
 * features' weights change to the new units. */
double tethers_set(tethers_t *tethers, const dual_rows_t *rows, tether_rule_t rule, double *weights);

/* Moves every centre to its weight. Returns the squared pull that the tethers had, in the problem's units. */
double tethers_follow(tethers_t *tethers, double l2, double *weights);

static inline const tether_t *tether_of(const tethers_t *tethers, size_t feature)
{
    return &tethers->at[feature < tethers->count ? feature : tethers->count];
}

#endif
