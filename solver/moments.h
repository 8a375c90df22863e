/* The Hessian of one output, as moments of the features with each row weighted by its curvature.
 *
 * With total weight h, means m and the spread S about those means, the Hessian in (weights, intercept) is
 *
 *     [ S + h m m'   h m ]
 *     [ h m'         h   ]
 *
 * Keeping S apart from the means keeps its digits when a column's offset dwarfs its variation. */
#ifndef SOLVER_MOMENTS_H
#define SOLVER_MOMENTS_H

#include "solver/problem.h"

typedef struct {
    size_t features;
    double mass;
    double *means;
    double *diagonal; /* of S */
    double *matrix;   /* S, if kept: its lower triangle, column after column */
} moments_t;

/* Floors for a mass and for a diagonal entry, which keep their inverses and products finite. */
static const double LEAST_MASS = 1e-100, LEAST_DIAGONAL = 1e-200;

static inline size_t triangle_size(size_t features)
{
    return features * (features + 1) / 2;
}

/* Of no rows. False when memory runs out; release them either way. */
bool moments_init(moments_t *moments, size_t features, bool matrix);
void moments_clear(moments_t *moments); /* back to no rows */
void moments_release(moments_t *moments);
void moments_write(const moments_t *moments, writer_t *out);
void moments_read(moments_t *moments, reader_t *in); /* into initialised moments */

/* Fills initialised moments with those of some features, given in ascending order. */
void moments_select(const moments_t *whole, const size_t *features, moments_t *part);

/* Makes `sum` the moments of both sets of rows. */
void moments_merge(moments_t *sum, const moments_t *part);

/* The Hessian's diagonal entry: the spread about zero. */
double moments_raw(const moments_t *moments, size_t feature);

/* Whether the diagonal's entry stands clear of the rounding in the sums that it came from. */
bool moments_resolved(const moments_t *moments, size_t feature);

#endif
