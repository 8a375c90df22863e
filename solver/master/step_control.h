/* The choices around exact Newton steps (newton.c): how far to go along each, and how the next expansion
 * alters the rows whose loss is fading (solver/expansion.h). */
#ifndef SOLVER_MASTER_STEP_CONTROL_H
#define SOLVER_MASTER_STEP_CONTROL_H

#include "solver/expansion.h"

enum {
    STEP_LENGTH_COUNT = 18,
    MOST_IDLE_STEPS = 14, /* so that every way of leaving rows out has two turns */
};

extern const double step_lengths[STEP_LENGTH_COUNT];

/* Of the objective. A trial's values cannot show a smaller change. */
static const double UNSEEN_FALL = 1e-13;

typedef struct {
    const problem_t *problem;
    const double *point, *step;
    double value, tolerance;           /* the objective at the point, and tol times that */
    double fall;                       /* that the model predicts for a full step */
    double changes[STEP_LENGTH_COUNT]; /* of the loss */
} step_trial_t;

typedef struct {
    alteration_t alteration; /* for the next expansion */
    double floor;            /* of the curvature */
    size_t attempts;         /* at a proof that have failed */
} step_control_t;

step_control_t step_control_start(double tolerance);

/* Returns the length to go, and sets the next alteration. `idle` says that the last steps gained nothing. */
double step_control_choose(step_control_t *control, const step_trial_t *trial, bool idle);

#endif
