/* How far a point's objective is above the optimum, from its exact gradient alone. */
#ifndef SOLVER_MASTER_GAP_H
#define SOLVER_MASTER_GAP_H

#include "solver/gradient_totals.h"
#include "solver/master/free_columns.h"

typedef struct {
    const problem_t *problem;
    const moments_t *scales; /* of the features, at some earlier point */
    double least_mass;       /* of any output's intercept there */
    double rows;
    const free_columns_t *free_columns; /* without them, free weights leave nothing proved */
} gap_context_t;

typedef struct {
    double proved;   /* by the penalty; infinite without one */
    double rounding; /* what `proved` would be if the gradient were nothing but its rounding */

    /* No proof: it credits every direction with `flattest` of its columns' raw curvature. It tracks progress
     * where nothing is proved yet, and tells when an exact check is worth its cost. */
    double estimated;
} gap_t;

/* The value and the gradient leave out the l1 penalty. */
gap_t gap_bound(const gap_context_t *context, double flattest, const double *point, double value,
                const double *gradient);

/* The same proof from l2, for one output whose weights all pay it alike. The longest row stands for the
 * features' scales, so it is close only where the intercept has next to no slope. */
double gap_bound_by_totals(const problem_t *problem, double rows, const double *point,
                           const gradient_totals_t *totals);

/* Estimates of rounding. The first, times the root of a column's raw curvature, is the error of its slope.
 * The second is the squared error of one output's scores, times the curvature. */
double gap_slope_noise(const problem_t *problem, double rows, double value);
double gap_score_noise(const moments_t *scales, const double *row);

/* The length of the shortest subgradient. */
double gradient_norm(const problem_t *problem, const double *point, const double *gradient);

#endif
