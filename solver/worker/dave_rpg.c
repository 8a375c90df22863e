/* The worker's half of DAve-RPG. The master's raw point is the mean of the workers' own raw points x_i,
 * weighted by their shares. Given that mean, a worker repeats
 *
 *     z = prox(mean + delta),   x = z - step * grad(z) / share,   delta += share * (x - x_i),   x_i = x
 *
 * and answers with delta. Its first z is the master's own point, so the value and gradient there go along. */
#include <math.h>

#include "common/alloc.h"
#include "solver/proximal.h"
#include "solver/worker/task_state.h"

enum { MOST_REPEATS = 64 };

typedef struct {
    proximal_t proximal;
    double *own, *next, *mean, *delta, *z, *z_gradient;
} repeater_t;

static void destroy(void *method)
{
    repeater_t *repeater = method;
    moments_release(&repeater->proximal.metric);
    free(repeater->own);
    free(repeater);
}

/* Steps from the task's point into `next`. */
static void descend(repeater_t *repeater, const task_state_t *state)
{
    proximal_t own = repeater->proximal;
    own.step /= state->objective->share;
    proximal_descend(&own, state->point, state->gradient, repeater->next);
    vector_copy(state->size, state->point, repeater->z);
    vector_copy(state->size, state->gradient, repeater->z_gradient);
}

static repeater_t *repeater_new(const problem_t *problem)
{
    size_t size = problem_size(problem);
    repeater_t *repeater = must_alloc(1, sizeof *repeater);
    bool ok = moments_init(&repeater->proximal.metric, problem->features, false);
    repeater->own = vector_try_new(6 * size, &ok);
    if (!ok) {
        destroy(repeater);
        return NULL;
    }
    repeater->next = repeater->own + size;
    repeater->mean = repeater->next + size;
    repeater->delta = repeater->mean + size;
    repeater->z = repeater->delta + size;
    repeater->z_gradient = repeater->z + size;
    repeater->proximal.problem = *problem;
    return repeater;
}

void rpg_restart_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    repeater_t *repeater = repeater_new(&state->objective->problem);
    if (!task_allocated(state, repeater != NULL, in))
        return;
    repeater->proximal.step = get_finite(in);
    moments_read(&repeater->proximal.metric, in);
    descend(repeater, state);
    vector_copy(state->size, repeater->next, repeater->own);
    task_adopt(state, repeater, destroy);
}

void rpg_steps_command(task_state_t *state, reader_t *in, writer_t *out)
{
    size_t size = state->size, repeats = get_u8(in), answer_at = out->size;
    in->failed |= repeats == 0 || repeats > MOST_REPEATS;
    repeater_t *repeater = task_method(state, destroy, in);
    if (!repeater)
        return;
    get_vector(in, size, repeater->mean);
    vector_zero(size, repeater->delta);
    double steepest = 0;
    for (size_t i = 0; i < repeats && !in->failed; i++) {
        vector_copy(size, repeater->mean, state->point);
        vector_add(size, 1, repeater->delta, state->point);
        proximal_threshold(&repeater->proximal, state->point, state->point);
        double value = objective_evaluate(state->objective, state->point, state->gradient);
        if (i == 0 && !task_answer(state, value, out))
            return;
        double secant = proximal_secant(&repeater->proximal, state->point, state->gradient, repeater->z,
                                        repeater->z_gradient);
        steepest = fmax(steepest, secant / state->objective->share);
        descend(repeater, state);
        vector_subtract(size, repeater->next, repeater->own, repeater->own);
        vector_add(size, state->objective->share, repeater->own, repeater->delta);
        vector_copy(size, repeater->next, repeater->own);
    }
    if (!isfinite(steepest) || !vector_is_finite(size, repeater->delta)) {
        out->size = answer_at;
        task_answer(state, NAN, out);
        return;
    }
    put_f64s(out, repeater->delta, size);
    put_f64(out, steepest);
}
