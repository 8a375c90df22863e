/* The kept Hessian of an expansion (solver/expansion.h) plus the l2 penalty, factored in a basis.
 *
 * A direction is *flat* if its scores on the kept rows are no larger than their own rounding. It is then left
 * out of the factor. With an l2 penalty on every weight, which curves every direction, none has to be. The
 * basis is *resolved* if every other direction stands clear of the rest, so that the factor has digits left.
 * Directions are numbered by the coordinates that they stand for.
 *
 * Under softmax, shifting all classes alike changes no loss. So the first class's coordinates are left out,
 * and the factor has only the part of the l2 penalty that no shift can remove. */
#ifndef SOLVER_MASTER_EXACT_FACTOR_H
#define SOLVER_MASTER_EXACT_FACTOR_H

#include "solver/basis.h"
#include "solver/expansion.h"

typedef struct {
    const problem_t *problem;
    const basis_t *basis;
    const expansion_t *expansion;

    double *gradient; /* along each direction, with the l2 penalty */
    double *length;   /* the root of each direction's curvature */
    double *rounding; /* in its scores */
    double *units; /* the size of each coordinate's column: on the kept rows, or on all if it is zero there */
    bool *flat;
    size_t *order;     /* the directions in the factor's order, and then those left out */
    size_t live, rank; /* those that are not left out, and those of them that were factored */
    double *lower;     /* live by live, by columns: Cholesky's factor with every length scaled to 1 */
    basis_t untangled; /* a copy of the basis after basis_untangle */
    bool tangled;      /* that changed it */
    bool resolved;
    bool level; /* the loss's slope along every flat direction is no more than rounding too */
} exact_factor_t;

/* It borrows all but the point. False when memory runs out; release it either way. */
bool exact_factor_init(exact_factor_t *factor, const problem_t *problem, const basis_t *basis,
                       const expansion_t *expansion, const double *point);
void exact_factor_release(exact_factor_t *factor);

/* The gradient in the coordinates in which the Hessian is the identity: `live` numbers. It must be resolved.
 */
void exact_factor_whiten(const exact_factor_t *factor, double *whitened);

/* Newton's step, and the fall that it predicts. `work` has room for two points. It must be resolved. */
double exact_factor_step(const exact_factor_t *factor, const double *point, double *step, double *work);

/* Makes `refined` the same basis with each weak direction less its part in the span of those before it. The
 * caller releases it. False when memory runs out. */
bool exact_factor_refine(const exact_factor_t *factor, basis_t *refined);

/* The rounding in the scores of a direction, from the root mean squares of its columns about zero and about
 * their means. */
double direction_rounding(size_t size, const double *direction, const double *raw, const double *spread);

#endif
