/* The sums of solver/information.h, factored without pivoting: the tail first, then the head's variables in
 * their order. A variable that earlier ones explain is thus the one that R would call aliased.
 *
 * As in exact_factor.h, a variable that is nearly in the span of earlier ones gives way to its remainder,
 * which the workers measure afresh, and one whose remainder is only rounding is *flat*. The factor is
 * *resolved* when every variable is either flat or firm. The rest of its digits can then be trusted. */
#ifndef SOLVER_MASTER_ORDERED_FACTOR_H
#define SOLVER_MASTER_ORDERED_FACTOR_H

#include "solver/basis.h"
#include "solver/information.h"

typedef enum {
    VARIABLE_FIRM,
    VARIABLE_WEAK, /* in the factor, with too few digits */
    VARIABLE_LOST, /* in its rounding; this and those below are left out */
    VARIABLE_FLAT,
    VARIABLE_HELD, /* at the caller's wish */
} variable_state_t;

typedef struct {
    const information_t *sums;
    const basis_t *basis;
    size_t count; /* of the head's variables */

    /* By variable. */
    size_t *columns; /* that stand for them */
    variable_state_t *states;
    double *units;    /* one over the column's length */
    double *rounding; /* in its scores */

    double *raw, *spread; /* by coordinate: the column's length about zero and about its mean */
    double *regressions;  /* of the head on the tail, laid out as the sums' `cross` */
    /* The inverse of Cholesky's upper factor, by columns. Column v has the amounts, in `units`, that make up
     * v's remainder. The remainders of the variables in the factor are orthonormal. */
    double *inverse;
    bool resolved;
    size_t flats; /* with those of the tail */
} ordered_factor_t;

/* It borrows the sums and the basis. `held` marks coordinates. False when memory runs out; release it either
 * way.
 */
bool ordered_factor_init(ordered_factor_t *factor, const information_t *sums, const basis_t *basis,
                         const bool *held);
void ordered_factor_release(ordered_factor_t *factor);

static inline bool ordered_factor_has(const ordered_factor_t *factor, size_t variable)
{
    return factor->states[variable] <= VARIABLE_WEAK;
}

static inline bool ordered_factor_has_tail(const ordered_factor_t *factor, size_t t)
{
    return factor->sums->diagonal[t] > 0;
}

/* These return false when memory runs out. */

/* Turns `count` lists of amounts into amounts of the head's columns, and those into points. A point also
 * takes what of the tail makes it orthogonal to the tail. */
void ordered_factor_spread(const ordered_factor_t *factor, const double *amounts, size_t count,
                           double *by_column);
void ordered_factor_combine(const ordered_factor_t *factor, const double *by_column, size_t count,
                            double *points);

/* A variable's remainder, as a point with 1 in its own coordinate. */
bool ordered_factor_remainder(const ordered_factor_t *factor, size_t variable, double *point);

/* Newton's step, and its squared length under the sums. */
bool ordered_factor_step(const ordered_factor_t *factor, double *step, double *decrement);

/* The basis in which to measure next. The caller releases it. */
bool ordered_factor_refine(const ordered_factor_t *factor, basis_t *refined);

#endif
