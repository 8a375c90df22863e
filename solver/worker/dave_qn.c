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
    double *vectors = try_alloc(5 * size, sizeof *vectors, NULL);
    if (!vectors)
        return NULL;
    local_model_t *model = must_alloc(1, sizeof *model);
    model->terms = terms_new(size);
    model->z = vectors;
    model->z_gradient = model->z + size;
    model->s = model->z_gradient + size;
    model->y = model->s + size;
    model->q = model->y + size;
    return model;
}

static void recentre(local_model_t *model, const task_state_t *state)
{
    vector_copy(state->size, state->point, model->z);
    vector_copy(state->size, state->gradient, model->z_gradient);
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

void qn_restart_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    bool fold = get_u8(in);
    double part = get_finite(in);
    curvature_form_t form = get_u8(in);
    in->failed |= part <= 0 || !state->measured || (form != FORM_IDENTITY && form != state->measured->form) ||
                  (fold && (double)state->size * (double)state->size * sizeof(double) > state->memory);
    if (in->failed)
        return;
    if (state->destroy_method != destroy)
        task_adopt(state, model_new(state->size), destroy);
    local_model_t *model = state->method;
    if (!task_allocated(state, model != NULL, in))
        return;
    curvature_destroy(model->start);
    model->start = state->measured;
    state->measured = NULL;
    model->start->form = form;
    model->part = form == FORM_FULL ? 1 : part;
    if (form == FORM_FULL)
        add_to_diagonals(model->start, part, in);
    else if (form == FORM_DIAGONAL)
        curvature_read_blocks(model->start, in);
    terms_clear(model->terms, fold);
    recentre(model, state);
}

void qn_terms_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    local_model_t *model = task_method(state, destroy, in);
    size_t count = get_u32(in);
    in->failed |=
        model &&
        (double)(terms_listed(model->terms) + count) * (double)state->size * sizeof(double) > state->memory;
    for (size_t i = 0; model && i < count && !in->failed; i++) {
        double factor = get_finite(in);
        get_vector(in, state->size, model->s);
        if (!in->failed && task_allocated(state, terms_reserve(model->terms, 1), in))
            terms_add(model->terms, model->part * factor, model->s);
    }
}

static bool form_pair(local_model_t *model, const task_state_t *state)
{
    size_t size = state->size;
    vector_subtract(size, state->point, model->z, model->s);
    vector_copy(size, model->s, model->y);
    curvature_times(model->start, model->y, model->q);
    vector_scale(size, model->part, model->q);
    terms_apply(model->terms, 1, model->s, model->q);
    vector_subtract(size, state->gradient, model->z_gradient, model->y);
    model->alpha = vector_dot(size, model->y, model->s);
    model->beta = vector_dot(size, model->s, model->q);
    return isfinite(model->alpha) && isfinite(model->beta) && vector_is_finite(size, model->q);
}

void qn_update_command(task_state_t *state, reader_t *in, writer_t *out)
{
    bool keep = get_u8(in);
    get_vector(in, state->size, state->point);
    local_model_t *model = task_method(state, destroy, in);
    if (!model)
        return;
    double listed = (double)terms_listed(model->terms) * (double)state->size * sizeof(double);
    in->failed |= keep && (!bfgs_pair_is_safe(model->alpha, model->beta) || listed > state->memory);
    if (in->failed || !task_allocated(state, !keep || terms_reserve(model->terms, 2), in))
        return;
    if (keep) {
        terms_add(model->terms, 1 / model->alpha, model->y);
        terms_add(model->terms, -1 / model->beta, model->q);
    }
    double value = objective_evaluate(state->objective, state->point, state->gradient);
    if (!task_answer(state, form_pair(model, state) ? value : NAN, out))
        return;
    put_f64s(out, model->q, state->size);
    put_f64(out, model->alpha);
    put_f64(out, model->beta);
    recentre(model, state);
}
