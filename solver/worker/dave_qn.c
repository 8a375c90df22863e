/* The worker's half of DAve-QN. It keeps B, its part of B0 plus terms, and its last point z with the gradient
 * there. At a new point x,
 *
 *     s = x - z,   y = grad(x) - grad(z),   q = B s,   alpha = y's,   beta = s'q,
 *
 * and BFGS makes B into B + y y'/alpha - q q'/beta. Only the master can tell whether that is safe for its
 * inverse, so the pair waits for the verdict that comes with the next point. */
#include <math.h>

#include "common/alloc.h"
#include "solver/terms.h"
#include "solver/worker/task_state.h"

typedef struct {
    curvature_t *start;
    terms_t *terms;
    double *z, *z_gradient, *s, *y, *q;
    double part, alpha, beta;
} local_model_t;

static void destroy(void *method)
{
    local_model_t *model = method;
    curvature_destroy(model->start);
    terms_destroy(model->terms);
    free(model->z);
    free(model);
}

static local_model_t *model_new(size_t size)
{
    local_model_t *model = must_alloc(1, sizeof *model);
    model->terms = terms_new(size);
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

/* This shard's own full matrices are a better start than a part of the sum, and need not travel. */
static void add_to_diagonals(curvature_t *own, double part, reader_t *in)
{
    for (moments_t *block = own->blocks; block < own->blocks + own->count; block++) {
        get_vector(in, block->features, block->diagonal);
        for (size_t j = 0, at = 0; j < block->features; at += block->features - j++)
            block->matrix[at] += part * block->diagonal[j];
    }
}

void qn_restart_command(desk_t *desk, reader_t *in, writer_t *out)
{
    (void)out;
    bool fold = get_u8(in);
    double part = get_finite(in);
    curvature_form_t form = get_u8(in);
    in->failed |= part <= 0 || !desk->measured || (form != FORM_IDENTITY && form != desk->measured->form) ||
                  (fold && (double)desk->size * (double)desk->size * sizeof(double) > desk->memory);
    if (in->failed)
        return;
    if (desk->destroy_method != destroy)
        desk_adopt(desk, model_new(desk->size), destroy);
    local_model_t *model = desk->method;
    curvature_destroy(model->start);
    model->start = desk->measured;
    desk->measured = NULL;
    model->start->form = form;
    model->part = form == FORM_FULL ? 1 : part;
    if (form == FORM_FULL)
        add_to_diagonals(model->start, part, in);
    else if (form == FORM_DIAGONAL)
        curvature_read_blocks(model->start, in);
    terms_clear(model->terms, fold);
    recentre(model, desk);
}

static bool form_pair(local_model_t *model, const desk_t *desk)
{
    size_t size = desk->size;
    vector_subtract(size, desk->point, model->z, model->s);
    vector_copy(size, model->s, model->y);
    curvature_times(model->start, model->y, model->q);
    vector_scale(size, model->part, model->q);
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
