/* The worker's half of DAve-QN. It keeps B = share * B0 + terms, and its last point z with the gradient
 * there. At a new point x,
 *
 *     s = x - z,   y = grad(x) - grad(z),   q = B s,   alpha = y's,   beta = s'q,
 *
 * and BFGS makes B into B + y y'/alpha - q q'/beta. Only the master can tell whether that is safe for its
 * inverse, so the pair waits for the verdict that comes with the next point. */
#include <math.h>

#include "common/alloc.h"
#include "common/solver/terms.h"
#include "worker/solver/desk.h"

typedef struct {
    curvature_t *start;
    terms_t *terms;
    double *z, *z_gradient, *s, *y, *q;
    double alpha, beta;
} local_model_t;

static void destroy(void *method)
{
    local_model_t *model = method;
    curvature_destroy(model->start);
    terms_destroy(model->terms);
    free(model->z);
    free(model);
}

static local_model_t *model_new(size_t size, bool fold)
{
    local_model_t *model = must_alloc(1, sizeof *model);
    model->terms = terms_new(size, fold);
    model->z = vector_new(5 * size);
    model->z_gradient = model->z + size;
    model->s = model->z_gradient + size;
    model->y = model->s + size;
    model->q = model->y + size;
    return model;
}

static void recentre(local_model_t *model, const desk_t *desk)
{
    vector_copy(desk->size, desk->point, model->z);
    vector_copy(desk->size, desk->gradient, model->z_gradient);
}

void qn_restart_command(desk_t *desk, reader_t *in, writer_t *out)
{
    (void)out;
    bool fold = get_u8(in);
    in->failed |= fold && (double)desk->size * (double)desk->size * sizeof(double) > desk->memory;
    desk_adopt(desk, NULL, NULL);
    curvature_t *start = curvature_read_shape(&desk->objective->problem, desk->memory / 4, in);
    if (!start)
        return;
    curvature_read_blocks(start, in);
    local_model_t *model = model_new(desk->size, fold);
    model->start = start;
    recentre(model, desk);
    desk_adopt(desk, model, destroy);
}

static bool form_pair(local_model_t *model, const desk_t *desk)
{
    size_t size = desk->size;
    vector_subtract(size, desk->point, model->z, model->s);
    vector_copy(size, model->s, model->y);
    curvature_times(model->start, model->y, model->q);
    vector_scale(size, desk->objective->share, model->q);
    terms_apply(model->terms, 1, model->s, model->q);
    vector_subtract(size, desk->gradient, model->z_gradient, model->y);
    model->alpha = vector_dot(size, model->y, model->s);
    model->beta = vector_dot(size, model->s, model->q);
    return isfinite(model->alpha) && isfinite(model->beta) && vector_is_finite(size, model->q);
}

void qn_update_command(desk_t *desk, reader_t *in, writer_t *out)
{
    bool keep = get_u8(in);
    get_vector(in, desk->size, desk->point);
    local_model_t *model = desk_method(desk, destroy, in);
    if (!model)
        return;
    double listed = (double)terms_listed(model->terms) * (double)desk->size * sizeof(double);
    in->failed |= keep && (!(model->alpha > 0 && model->beta > 0) || listed > desk->memory);
    if (in->failed)
        return;
    if (keep) {
        terms_add(model->terms, 1 / model->alpha, model->y);
        terms_add(model->terms, -1 / model->beta, model->q);
    }
    double value = objective_evaluate(desk->objective, desk->point, desk->gradient);
    if (!desk_answer(desk, form_pair(model, desk) ? value : NAN, out))
        return;
    put_f64s(out, model->q, desk->size);
    put_f64(out, model->alpha);
    put_f64(out, model->beta);
    recentre(model, desk);
}
