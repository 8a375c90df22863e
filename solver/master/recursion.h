/* The master's side of the paper's Algorithm 1: H, the inverse of the sum of the workers' matrices, and x,
 * the minimiser of the sum of their quadratic models. */
#ifndef SOLVER_MASTER_RECURSION_H
#define SOLVER_MASTER_RECURSION_H

#include "solver/master/factor.h"
#include "solver/terms.h"

typedef struct {
    size_t size;
    factor_t *start;
    terms_t *terms;
    double *x;
    double *pair; /* y, then q: the caller fills them in before an update */
    double *work;
    double travelled; /* the lengths of x's steps so far, each in the summed matrix's norm */
} recursion_t;

bool recursion_init(recursion_t *recursion, size_t size); /* false when memory runs out */
void recursion_release(recursion_t *recursion);

/* Centres every model on one point, with this gradient of their sum. Takes ownership of `start`. */
void recursion_restart(recursion_t *recursion, factor_t *start, bool fold, const double *point,
                       const double *gradient);

/* For a change that all the workers' matrices share: H takes the pair, if that is safe, and x is left for
 * recursion_centre. */
bool recursion_learn(recursion_t *recursion, double alpha, double beta);
void recursion_centre(recursion_t *recursion, const double *point, const double *gradient);

/* Moves one worker's model to the point that it evaluated. Returns whether its matrix took the pair, which
 * it does if `learn` is set and that is safe. */
bool recursion_update(recursion_t *recursion, const double *point, double alpha, double beta, bool learn);

/* The length of a step in the norm of B0. */
double recursion_length(recursion_t *recursion, const double *from, const double *to);

#endif
