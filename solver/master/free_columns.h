/* The columns that have no penalty, the intercept among them. No penalty bounds what their slopes could still
 * gain, so the proofs of gap.c measure those slopes against the columns' own covariances. */
#ifndef SOLVER_MASTER_FREE_COLUMNS_H
#define SOLVER_MASTER_FREE_COLUMNS_H

#include "solver/moments.h"
#include "solver/packing.h"

typedef struct free_columns free_columns_t;

bool feature_is_constant(const moments_t *moments, size_t feature); /* but for the rounding of its mean */

/* The moments are of the listed features, which outlive the result. That is NULL if a column is so close to
 * the others that only the exact check can tell them apart. False when memory runs out. */
bool free_columns_new(const feature_list_t *listed, const moments_t *moments, bool intercept,
                      free_columns_t **result);
void free_columns_destroy(free_columns_t *columns);

/* Whether the feature is a sum of other free columns, so that its slope is zero when theirs are. */
bool free_columns_explain(const free_columns_t *columns, size_t feature);

/* t' H^-1 t for the free slopes t in one output's gradient. H is the columns' plain products, scaled down to
 * the least curvature that any of them has in `scales`. `slope_noise` is as in gap.h. */
double free_columns_imbalance(const free_columns_t *columns, const moments_t *scales, double least_mass,
                              const double *gradient, double slope_noise);

#endif
