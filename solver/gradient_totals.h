/* What a worker that has all the rows tells of its exact gradient, in place of sending it. */
#ifndef SOLVER_GRADIENT_TOTALS_H
#define SOLVER_GRADIENT_TOTALS_H

#include <math.h>

#include "solver/problem.h"

typedef struct {
    double value;                 /* with the l2 penalty, as the slopes are */
    double slope_squares;         /* of the weights */
    double intercept_slope, mass; /* the second is the intercept's curvature */
    double longest_row;           /* no row's Euclidean length is greater */
} gradient_totals_t;

static inline bool gradient_totals_are_finite(const gradient_totals_t *totals)
{
    return isfinite(totals->value + totals->slope_squares + totals->intercept_slope + totals->mass +
                    totals->longest_row);
}

static inline void gradient_totals_write(const gradient_totals_t *totals, writer_t *out)
{
    put_f64(out, fmax(totals->value, 0));
    put_f64(out, totals->slope_squares);
    put_f64(out, totals->intercept_slope);
    put_f64(out, fmax(totals->mass, 0));
    put_f64(out, totals->longest_row);
}

static inline void gradient_totals_read(gradient_totals_t *totals, reader_t *in)
{
    totals->value = get_finite(in);
    totals->slope_squares = get_finite(in);
    totals->intercept_slope = get_finite(in);
    totals->mass = get_finite(in);
    totals->longest_row = get_finite(in);
    in->failed |=
        totals->value < 0 || totals->slope_squares < 0 || totals->mass < 0 || totals->longest_row < 0;
}

#endif
