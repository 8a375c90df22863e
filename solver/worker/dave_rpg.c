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

/* Steps from the desk's point into `next`. */
static void descend(repeater_t *repeater, const desk_t *desk)
{
    proximal_t own = repeater->proximal;
    own.step /= desk->objective->share;
    proximal_descend(&own, desk->point, desk->gradient, repeater->next);
    vector_copy(desk->size, desk->point, repeater->z);
    vector_copy(desk->size, desk->gradient, repeater->z_gradient);
}

void rpg_restart_command(desk_t *desk, reader_t *in, writer_t *out)
{
    (void)out;
    size_t size = desk->size;
    repeater_t *repeater = must_alloc(1, sizeof *repeater);
    repeater->own = vector_new(6 * size);
    repeater->next = repeater->own + size;
    repeater->mean = repeater->next + size;
    repeater->delta = repeater->mean + size;
    repeater->z = repeater->delta + size;
    repeater->z_gradient = repeater->z + size;
    repeater->proximal.problem = desk->objective->problem;
    repeater->proximal.step = get_finite(in);
    moments_init(&repeater->proximal.metric, desk->objective->problem.features, false);
    moments_read(&repeater->proximal.metric, in);
    descend(repeater, desk);
    vector_copy(size, repeater->next, repeater->own);
    desk_adopt(desk, repeater, destroy);
}

void rpg_steps_command(desk_t *desk, reader_t *in, writer_t *out)
{
    size_t size = desk->size, repeats = get_u8(in), answer_at = out->size;
    in->failed |= repeats == 0 || repeats > MOST_REPEATS;
    repeater_t *repeater = desk_method(desk, destroy, in);
    if (!repeater)
        return;
    get_vector(in, size, repeater->mean);
    vector_zero(size, repeater->delta);
    double steepest = 0;
    for (size_t i = 0; i < repeats && !in->failed; i++) {
        vector_copy(size, repeater->mean, desk->point);
        vector_add(size, 1, repeater->delta, desk->point);
        proximal_threshold(&repeater->proximal, desk->point, desk->point);
        double value = objective_evaluate(desk->objective, desk->point, desk->gradient);
        if (i == 0 && !desk_answer(desk, value, out))
            return;
        double secant = proximal_secant(&repeater->proximal, desk->point, desk->gradient, repeater->z,
                                        repeater->z_gradient);
        steepest = fmax(steepest, secant / desk->objective->share);
        descend(repeater, desk);
        vector_subtract(size, repeater->next, repeater->own, repeater->own);
        vector_add(size, desk->objective->share, repeater->own, repeater->delta);
        vector_copy(size, repeater->next, repeater->own);
    }
    if (!isfinite(steepest) || !vector_is_finite(size, repeater->delta)) {
        out->size = answer_at;
        desk_answer(desk, NAN, out);
        return;
    }
    put_f64s(out, repeater->delta, size);
    put_f64(out, steepest);
}
