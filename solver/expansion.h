/* The loss to second order at one point, from every row: the answer to COMMAND_EXPAND. It has no penalty, and
 * the expansions of shards add up.
 *
 * A row that is predicted almost perfectly has almost no curvature, which Newton's method cannot work with.
 * So rows below a threshold are *altered*: either their curvature is raised to it, or they are left out.
 * Under softmax the same goes for each of a row's wrong classes. What remains is the *kept* problem.
 *
 * Derivatives are along the coordinates, numbered as in a point, and then along a basis's derived directions.
 */
#ifndef SOLVER_EXPANSION_H
#define SOLVER_EXPANSION_H

#include "solver/problem.h"

typedef struct {
    bool leave_out;   /* rows whose loss is below the threshold; otherwise raise curvatures to it */
    double threshold; /* for a row of weight 1 */
} alteration_t;

typedef enum {
    TOTAL_LOSS,          /* of all rows, unaltered */
    TOTAL_LEFT_OUT,      /* the part of it that the kept problem lacks */
    TOTAL_RAISED,        /* rows whose curvature was raised */
    TOTAL_SCORE_SQUARES, /* weighted like the loss */
    TOTAL_COUNT,
} expansion_total_t;

/* All the arrays lie in `numbers`, in this order. */
typedef struct {
    size_t width, outputs, derived, count;
    double *numbers;

    double *totals;
    double *gradient;      /* of the unaltered loss, along the coordinates */
    double *kept_gradient; /* along every direction */

    /* Weighted like the loss, but not by curvature. */
    double *plain_sums, *plain_squares; /* of each feature, and of the intercept's ones */
    double *plain_derived;              /* of the squared scores of each derived direction */

    /* The kept Hessian; see expansion_entry. */
    double *pairs; /* a lower triangle for each pair of classes a > b, weighted by p_a p_b; or the only one */
    double *cross; /* [(feature * outputs + output) * derived + direction] */
    double *inner; /* a square of the derived directions, by columns, with zeros above the diagonal */
} expansion_t;

static inline size_t expansion_pair_count(size_t outputs)
{
    return outputs > 1 ? outputs * (outputs - 1) / 2 : 1;
}

double expansion_bytes(const problem_t *problem, size_t derived);

bool expansion_init(expansion_t *expansion, const problem_t *problem,
                    size_t derived); /* false without memory */
void expansion_release(expansion_t *expansion);

/* The kept Hessian's entry for two directions. */
double expansion_entry(const expansion_t *expansion, size_t a, size_t b);

#endif
