/* L-BFGS steps on one view. A round tries a step, which is kept if it lowers the objective and is shortened
 * if not. Under l1 the model covers the weights that are free to move, and no step takes a weight across
 * zero. */
#ifndef SOLVER_MASTER_DESCENT_H
#define SOLVER_MASTER_DESCENT_H

#include "solver/master/secants.h"

typedef struct {
    const problem_t *problem;
    view_t *view;
    secants_t model;
    double *point, *gradient, value; /* the lowest so far, with the penalties; the gradient has only l2 */
    double gap;                      /* roughly what a check there would prove, relative to the value */
    double fall;                     /* roughly what is left to gain, by the diagonal */
    float *direction, *mask;
    double length;        /* of the step, which goes against the direction */
    size_t steps, misses; /* the second counts failed tries in a row */
} descent_t;

/* The first round must be an exact one with moments. False when memory runs out; release it either way. */
bool descent_init(descent_t *descent, const problem_t *problem, view_t *view, size_t pairs);
void descent_release(descent_t *descent);

/* Takes the view's last round, and returns whether its point is now the lowest. */
bool descent_take(descent_t *descent, bool has_moments);

/* Moves the view's point to the next one to try, by a rounded step if `brief`. False if there is no way down.
 */
bool descent_propose(descent_t *descent, bool brief);

#endif
