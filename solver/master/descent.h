/* L-BFGS steps on one view. A round tries a step, which is kept if it lowers the objective and is shortened
 * if not. Under l1 the model covers the weights that are free to move, and no step takes a weight across
 * zero.
 *
 * A lasso is proved once no slope exceeds l1. One that does costs the proof its excess times the whole
 * objective, and one that falls short only its shortfall times its own weight. So the steps aim a little
 * short, by a margin that follows each slope's likely error. */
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
    float *direction;
    double length;        /* of the step, which goes against the direction */
    size_t steps, misses; /* the second counts failed tries in a row */

    /* Under l1 only. */
    double allowance;    /* the part of the value that the margins may add to the gap; the caller sets it */
    double smooth_value; /* without l1 */
    double *aims;        /* each weight's l1, less its margin */
    float *mask, *sides; /* 1 if a weight may move; and the sign that it may have, or 0 for either */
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
