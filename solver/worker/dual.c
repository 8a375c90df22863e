/* The worker's half of the dual method: some sweeps of steps, and then an exact pass at their point. */
#include <float.h>
#include <math.h>

#include "solver/gradient_totals.h"
#include "solver/worker/dual_steps.h"
#include "solver/worker/task_state.h"

/* The other methods' copy of the rows makes room. */
static void restart(task_state_t *state, double intercept, reader_t *in)
{
    task_adopt(state, NULL, NULL);
    wide_task_destroy(state->wide);
    state->wide = NULL;
    task_adopt(state, dual_steps_new(state->objective, intercept), dual_steps_destroy);
    task_allocated(state, state->method != NULL, in);
}

static void check_point(task_state_t *state, dual_steps_t *steps, writer_t *out)
{
    size_t features = state->objective->problem.features;
    dual_scales_t scales = dual_steps_point(steps, state->point);
    gradient_totals_t totals = {.mass = scales.mass,
                                .longest_row = censor_upper_bound(state->censor, scales.longest_row)};
    totals.value = objective_evaluate(state->objective, state->point, state->gradient);
    totals.slope_squares = vector_dot(features, state->gradient, state->gradient);
    totals.intercept_slope = state->gradient[features];
    bool finite = gradient_totals_are_finite(&totals) && vector_is_finite(state->size, state->point);
    put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (!finite)
        return;
    gradient_totals_write(&totals, out);
    put_f64s(out, state->point, state->size);
}

void dual_steps_command(task_state_t *state, reader_t *in, writer_t *out)
{
    const problem_t *problem = &state->objective->problem;
    unsigned restarts = get_u8(in), most = get_u8(in), sweeps = 0;
    double target = get_finite(in), intercept = get_finite(in), estimate = DBL_MAX;
    in->failed |= restarts > 1 || problem->outputs > 1 || problem->penalty.l2 == 0 || problem->factors;
    if (restarts && !in->failed)
        restart(state, intercept, in);
    dual_steps_t *steps = task_method(state, dual_steps_destroy, in);
    if (!steps)
        return;
    for (; sweeps < most && estimate > target; sweeps++)
        estimate = fmin(fabs(dual_steps_sweep(steps, &state->random)), DBL_MAX);
    state->objective->sweeps += sweeps;
    put_u8(out, (uint8_t)sweeps);
    put_f64(out, estimate);
    check_point(state, steps, out);
}
