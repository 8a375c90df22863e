/* The worker's half of the exact Newton steps. It expands the loss at a point, then tries a step from there.
 * Each thread takes a fixed share of the rows, so the sums do not depend on timing. */
#include <float.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/basis.h"
#include "solver/worker/expander.h"
#include "solver/worker/task_state.h"

static const double THREADS_MEMORY = 0.5; /* of the task's; the rest is for the reply and its copies */

/* What COMMAND_TRY_STEP needs to know of the expansion before it. The point is the task's. */
typedef struct {
    alteration_t alteration;
} expanded_t;

typedef struct {
    expansion_t expansion;
    double changes[MOST_STEP_LENGTHS], strain;
    bool ok;
} thread_result_t;

typedef struct {
    const objective_t *objective;
    exact_operands_t operands;
    alteration_t alteration;
    size_t threads, length_count; /* with no lengths, it is an expansion */
    double lengths[MOST_STEP_LENGTHS];
    thread_result_t *results;
} exact_sweep_t;

/* How far the step takes a kept row's slope toward the edge of the slopes that its loss can have, where 1 is
 * the edge. */
static double row_strain(exact_batch_t *batch, size_t i)
{
    const problem_t *problem = &batch->objective->problem;
    double strain = 0;
    exact_batch_centre_moves(batch, i);
    for (size_t k = 0; k < problem->outputs; k++) {
        double curvature = batch->curvatures[k * LOSS_BATCH + i],
               move = fabs(*exact_batch_moves(batch, i, k));
        if (curvature == 0 || problem->loss->slope_range == SLOPES_UNBOUNDED)
            continue;
        if (problem->loss->slope_range == SLOPES_OF_ONE_SIGN)
            move *= curvature / fabs(batch->kept_slopes[i]);
        strain = move <= strain ? strain : fmin(move, DBL_MAX);
    }
    return strain;
}

static bool try_lengths(const exact_sweep_t *sweep, exact_batch_t *batch, size_t first, size_t end,
                        thread_result_t *result)
{
    double *scratch = try_alloc(sweep->objective->problem.outputs * LOSS_BATCH, sizeof *scratch, NULL);
    bool ok = scratch != NULL;
    for (size_t position = first; ok && position < end; position += batch->count) {
        exact_batch_load(batch, position, end);
        for (size_t t = 0; t < sweep->length_count; t++)
            result->changes[t] +=
                exact_batch_loss_at(batch, sweep->lengths[t], scratch) - batch->totals[TOTAL_LOSS];
        for (size_t i = 0; i < batch->count; i++)
            result->strain = fmax(result->strain, row_strain(batch, i));
    }
    free(scratch);
    return ok;
}

static void sweep_share(void *context, size_t thread)
{
    const exact_sweep_t *sweep = context;
    if (thread >= sweep->threads)
        return;
    const objective_t *objective = sweep->objective;
    size_t first = objective->range_starts[objective->range_count * thread / sweep->threads];
    size_t end = objective->range_starts[objective->range_count * (thread + 1) / sweep->threads];
    thread_result_t *result = &sweep->results[thread];
    exact_batch_t batch;
    result->ok = exact_batch_init(&batch, objective, &sweep->operands, sweep->alteration);
    if (result->ok && sweep->length_count > 0)
        result->ok = try_lengths(sweep, &batch, first, end, result);
    else if (result->ok)
        result->ok = expansion_init(&result->expansion, &objective->problem, sweep->operands.directions) &&
                     expander_run(&batch, first, end, &result->expansion);
    exact_batch_release(&batch);
}

/* Leaves the total in the first result. False when memory runs out. */
static bool run_sweep(exact_sweep_t *sweep, task_state_t *state, const double *directions, size_t count)
{
    sweep->objective = state->objective;
    sweep->results = must_alloc(sweep->threads, sizeof *sweep->results);
    if (!exact_operands_init(&sweep->operands, &state->objective->problem, state->point, directions, count))
        return false;
    objective_run(state->objective, sweep_share, sweep);
    state->objective->sweeps++;
    thread_result_t *total = sweep->results;
    for (const thread_result_t *part = total + 1; part < total + sweep->threads; part++) {
        if (!total->ok || !part->ok)
            return false;
        vector_add(part->expansion.count, 1, part->expansion.numbers, total->expansion.numbers);
        vector_add(sweep->length_count, 1, part->changes, total->changes);
        total->strain = fmax(total->strain, part->strain);
    }
    return total->ok;
}

static void sweep_release(exact_sweep_t *sweep)
{
    for (size_t i = 0; i < sweep->threads; i++)
        expansion_release(&sweep->results[i].expansion);
    free(sweep->results);
    free(sweep->operands.matrix);
}

static void destroy(void *method)
{
    free(method);
}

static void expand(task_state_t *state, const basis_t *basis, alteration_t alteration, reader_t *in,
                   writer_t *out)
{
    double affordable =
        THREADS_MEMORY * state->memory / expander_bytes(&state->objective->problem, basis->derived);
    if (!task_allocated(state, affordable >= 1, in))
        return;
    exact_sweep_t sweep = {.alteration = alteration,
                           .threads = (size_t)fmin(affordable, (double)state->objective->sweeper_count)};
    if (task_allocated(state, run_sweep(&sweep, state, basis->directions, basis->derived), in)) {
        const expansion_t *expansion = &sweep.results->expansion;
        bool finite = vector_is_finite(expansion->count, expansion->numbers);
        put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
        put_f64s(out, expansion->numbers, finite ? expansion->count : 0);
    }
    sweep_release(&sweep);
    task_adopt(state, must_copy(&(expanded_t){alteration}, 1, sizeof(expanded_t)), destroy);
}

void expand_command(task_state_t *state, reader_t *in, writer_t *out)
{
    get_vector(in, state->size, state->point);
    alteration_t alteration = {.leave_out = get_u8(in)};
    alteration.threshold = get_finite(in);
    in->failed |= alteration.threshold < 0;
    basis_t basis = {.size = state->size};
    if (task_allocated(state, basis_read(&basis, in), in) && !in->failed)
        expand(state, &basis, alteration, in, out);
    basis_release(&basis);
}

void try_step_command(task_state_t *state, reader_t *in, writer_t *out)
{
    double *step = state->gradient;
    get_vector(in, state->size, step);
    exact_sweep_t sweep = {.length_count = get_u8(in), .threads = state->objective->sweeper_count};
    in->failed |= sweep.length_count == 0 || sweep.length_count > MOST_STEP_LENGTHS;
    const expanded_t *expanded = task_method(state, destroy, in);
    if (!expanded)
        return;
    sweep.alteration = expanded->alteration;
    get_vector(in, sweep.length_count, sweep.lengths);
    if (in->failed)
        return;
    if (task_allocated(state, run_sweep(&sweep, state, step, 1), in)) {
        put_f64(out, censor_upper_bound(state->censor, sweep.results->strain));
        for (size_t t = 0; t < sweep.length_count; t++)
            put_f64(out, isfinite(sweep.results->changes[t]) ? sweep.results->changes[t] : DBL_MAX);
    }
    sweep_release(&sweep);
}
