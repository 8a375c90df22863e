#include "solver/master/step_control.h"

#include <math.h>

#include "common/alloc.h"

/* A weight with no finite optimum gains one unit from a full step, hence the long ones. */
const double step_lengths[STEP_LENGTH_COUNT] = {1,    2,    4,    8,    0.7,  0.5,  0.35, 0.25,  0.12,
                                                0.06, 0.02, 5e-3, 1e-3, 1e-4, 1e-6, 1e-8, 1e-11, 1e-14};

static const double FULL_STEP_BONUS = 1.1; /* a full step keeps exact zeros, and converges fastest */

/* Multiples of the tolerance. */
static const double LEAST_FLOOR = 1e-3; /* a row whose loss is lower is not pushed further */
static const double NEARLY_DONE = 100;  /* a fall below which rows are left out, in the hope of a proof */

/* The loss below which a row is left out. A row close to it can spoil the proof, so attempts take turns. */
static const double LEFT_OUT[] = {0.05, 1e-3, 3, 1e-6, 100, 0};

/* A short step raises the floor, to between these fractions of the objective, which damps the next step. Full
 * steps lower it again. */
static const double SHORT_STEP = 0.2, FLOOR_RISE = 100, FLOOR_FALL = 30;
static const double RAISED_FLOOR = 1e-6, HIGHEST_FLOOR = 0.01;

/* At a hinge: the fall, as a fraction of the objective, below which a step may pass the best length, and the
 * part of the usual loss below which a row is left out. That is a ten-millionth of the distance from the
 * margin. */
static const double SMALL_FALL = 1e-4, AT_MARGIN = 1e-14;

step_control_t step_control_start(double tolerance)
{
    return (step_control_t){.alteration.threshold = LEAST_FLOOR * tolerance,
                            .floor = LEAST_FLOOR * tolerance};
}

static double penalty_change(const step_trial_t *trial, double length)
{
    const problem_t *problem = trial->problem;
    double change = 0;
    for (size_t at = 0; at < problem_size(problem); at += problem_width(problem))
        for (size_t a = at; a < at + problem->features; a++) {
            double weight = trial->point[a], move = length * trial->step[a];
            penalty_t penalty = problem_penalty_on(problem, a);
            change +=
                penalty.l2 * move * (weight + move / 2) + penalty.l1 * (fabs(weight + move) - fabs(weight));
        }
    return change;
}

/* The length that lowers the objective most, or 0. */
static double best_length(const step_trial_t *trial)
{
    double best = 0, lowest = 0;
    for (size_t t = 0; t < STEP_LENGTH_COUNT; t++) {
        double length = step_lengths[t], change = trial->changes[t] + penalty_change(trial, length);
        if (length == 1)
            change = fmin(change, FULL_STEP_BONUS * change) - UNSEEN_FALL * trial->value;
        if (change < lowest && (length <= 1 || trial->problem->penalty.l1 == 0)) {
            lowest = change;
            best = length;
        }
    }
    return best;
}

/* A weak penalty presses rows against the hinge, with a tiny loss each. */
static bool is_held_at_margins(const problem_t *problem)
{
    return problem->loss->slope_range == SLOPES_OF_ONE_SIGN && !penalty_is_none(problem->penalty);
}

/* The best length stops just short of the row that blocks the step, so the next step would not see that row
 * either. This one passes it. */
static double next_length(double length)
{
    double next = 1;
    for (size_t t = 0; t < STEP_LENGTH_COUNT; t++)
        next = step_lengths[t] > length ? fmin(next, step_lengths[t]) : next;
    return next;
}

static void adjust_floor(step_control_t *control, const step_trial_t *trial, double length)
{
    if (!control->alteration.leave_out && length < SHORT_STEP)
        control->floor = fmin(fmax(FLOOR_RISE * control->floor, RAISED_FLOOR * trial->value),
                              HIGHEST_FLOOR * trial->value);
    else if (length >= 1)
        control->floor /= FLOOR_FALL;
    control->floor = fmax(control->floor, LEAST_FLOOR * trial->tolerance);
}

double step_control_choose(step_control_t *control, const step_trial_t *trial, bool idle)
{
    bool left_out = control->alteration.leave_out, at_margins = is_held_at_margins(trial->problem);
    double length = best_length(trial);
    if (at_margins && length < 1 && trial->fall < SMALL_FALL * trial->value)
        length = next_length(length);
    adjust_floor(control, trial, length);
    bool good = length >= SHORT_STEP || at_margins,
         nearly_done = 2 * trial->fall <= NEARLY_DONE * trial->tolerance;
    control->attempts += left_out && (!good || idle);
    double threshold = LEFT_OUT[control->attempts % COUNT_OF(LEFT_OUT)] * trial->tolerance;
    if (left_out ? good : nearly_done)
        control->alteration = (alteration_t){true, at_margins ? AT_MARGIN * threshold : threshold};
    else
        control->alteration = (alteration_t){false, control->floor};
    return length;
}
