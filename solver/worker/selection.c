/* The worker's half of choosing a model: folds, scores on held-out rows, and penalties that differ by
 * feature. */
#include <math.h>

#include "common/limits.h"
#include "solver/packing.h"
#include "solver/worker/spreads.h"
#include "solver/worker/task_state.h"

void folds_command(task_state_t *state, reader_t *in, writer_t *out)
{
    rows_t *rows = &state->objective->rows;
    size_t count = get_u8(in);
    in->failed |= count < 2 || count > LIMIT_FOLDS || rows->folds || rows->choice != ROWS_ALL;
    if (in->failed || !rows_deal_folds(rows, count, &state->failure))
        return;
    double masses[LIMIT_FOLDS];
    rows_weigh_folds(rows, masses);
    put_f64s(out, masses, count);
}

void fold_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    rows_t *rows = &state->objective->rows;
    rows->held_out_fold = get_u8(in);
    in->failed |= rows->held_out_fold >= rows->fold_count;
}

void score_command(task_state_t *state, reader_t *in, writer_t *out)
{
    get_sparse_vector(in, state->size, state->point);
    if (in->failed)
        return;
    double loss = objective_loss(state->objective, state->point);
    put_u8(out, isfinite(loss) ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (isfinite(loss))
        put_f64(out, fmax(loss, 0));
}

static bool are_finite(const moments_t *moments)
{
    return vector_is_finite(moments->features, moments->means) &&
           vector_is_finite(moments->features, moments->diagonal) &&
           (!moments->matrix || vector_is_finite(triangle_size(moments->features), moments->matrix));
}

void spreads_command(task_state_t *state, reader_t *in, writer_t *out)
{
    size_t features = state->objective->problem.features;
    const uint8_t *bits = get_feature_bits(in, features);
    feature_list_t listed = {0};
    if (!bits || !task_allocated(state, feature_list_of_bits(&listed, bits, features), in))
        return;
    moments_t all = {0}, some = {0};
    in->failed |= listed.count > MOST_FREE_COLUMNS;
    if (!in->failed && task_allocated(state, spreads_measure(state->objective, &listed, &all, &some), in)) {
        if (!are_finite(&all) || !are_finite(&some))
            err_set(&state->failure, ERR_FAILED,
                    "a column's variance overflows double precision; rescale its largest values");
        moments_write(&all, out);
        moments_write(&some, out);
    }
    moments_release(&all);
    moments_release(&some);
    feature_list_release(&listed);
}

void factors_command(task_state_t *state, reader_t *in, writer_t *out)
{
    (void)out;
    problem_t *problem = &state->objective->problem;
    bool ok = true;
    in->failed |= state->factors || state->method;
    if (in->failed)
        return;
    state->factors = vector_try_new(problem->features, &ok);
    if (!task_allocated(state, ok, in))
        return;
    get_vector(in, problem->features, state->factors);
    for (size_t j = 0; j < problem->features; j++)
        in->failed |= state->factors[j] < 0;
    problem->factors = state->factors;
}
