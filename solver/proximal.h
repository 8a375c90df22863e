/* The two halves of a proximal gradient step in a diagonal metric about the features' means, for DAve-RPG.
 *
 * A *raw* point is one that has taken its gradient step but is not yet thresholded. Its intercept is the
 * score at the means, so that thresholding a weight leaves that score alone. With zero means and a unit
 * diagonal these are the textbook steps. */
#ifndef SOLVER_PROXIMAL_H
#define SOLVER_PROXIMAL_H

#include "solver/moments.h"

typedef struct {
    problem_t problem;
    moments_t metric; /* its mass and diagonal are positive */
    double step;      /* 1/L */
} proximal_t;

void proximal_descend(const proximal_t *proximal, const double *point, const double *gradient, double *raw);
void proximal_threshold(const proximal_t *proximal, const double *raw, double *point); /* may be the same */

/* The squared length of x - y in the metric. */
double proximal_distance(const proximal_t *proximal, const double *x, const double *y);

/* The curvature between two points, in the metric, from their gradients. */
double proximal_secant(const proximal_t *proximal, const double *x, const double *x_gradient, const double *y,
                       const double *y_gradient);

#endif
