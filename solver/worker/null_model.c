/* The sums that need no features: those of solver/likelihood.h, and of the model that has only intercepts. */
#include <math.h>

#include "model/inference.h"
#include "solver/likelihood.h"
#include "solver/worker/task_state.h"

static double times_log(double x)
{
    return x > 0 ? x * log(x) : 0;
}

static void add_row(const problem_t *problem, const block_t *block, size_t row, double weight, double *totals)
{
    const loss_t *loss = problem->loss;
    double target = block->targets[row], trials = block->trials ? block->trials[row] : 1;
    totals[LIKELIHOOD_ROWS]++;
    totals[LIKELIHOOD_LABELS] += weight * target;
    totals[LIKELIHOOD_OFFSETS] += block->offsets ? weight * block->offsets[row] : 0;
    if (loss->has_dispersion) {
        totals[LIKELIHOOD_LOG_WEIGHTS] += weight == 1 ? 0 : log(weight);
        totals[LIKELIHOOD_LOG_LABELS] += loss->link == &log_link && target > 0 ? weight * log(target) : 0;
        return;
    }
    totals[LIKELIHOOD_SATURATED] += weight * loss_saturated(loss, problem->shape, target, trials);
    totals[LIKELIHOOD_FRACTIONS] += loss->link == &log_link && target != floor(target);
    if (block->trials)
        totals[LIKELIHOOD_LEAST_LOSS] -= weight * (times_log(target) + times_log(1 - target));
}

static void answer(const double *sums, size_t count, writer_t *out)
{
    bool finite = vector_is_finite(count, sums);
    put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
    put_f64s(out, sums, finite ? count : 0);
}

void likelihood_command(task_state_t *state, reader_t *in, writer_t *out)
{
    const objective_t *objective = state->objective;
    double totals[LIKELIHOOD_COUNT] = {0}, weights[LOSS_BATCH];
    in->failed |= !loss_has_likelihood(objective->problem.loss);
    for (size_t position = 0; !in->failed && position < objective->rows.dataset->rows;) {
        batch_t batch = rows_batch(&objective->rows, position, LOSS_BATCH);
        double part[LIKELIHOOD_COUNT] = {0};
        rows_weigh(&objective->rows, batch, 1, weights);
        for (size_t i = 0; i < batch.count; i++)
            if (weights[i] > 0)
                add_row(&objective->problem, batch.block, batch.first + i, weights[i], part);
        vector_add(LIKELIHOOD_COUNT, 1, part, totals);
        position += batch.count;
    }
    answer(totals, LIKELIHOOD_COUNT, out);
}

/* `sums` is the loss, then a slope for each output, then a curvature for each. Under softmax that is the
 * class's expected weight. `work` starts with a batch of scores, and has room for two more. */
static void add_null_batch(const objective_t *objective, batch_t batch, double *work, double *sums)
{
    size_t outputs = objective->problem.outputs;
    const block_t *block = batch.block;
    double weights[LOSS_BATCH], *slopes = work + outputs * LOSS_BATCH,
                                *curvatures = slopes + outputs * LOSS_BATCH;
    rows_weigh(&objective->rows, batch, objective->scale, weights);
    sums[0] +=
        problem_evaluate(&objective->problem, objective->isa,
                         (loss_batch_t){.rows = batch.count,
                                        .outputs = outputs,
                                        .targets = block->targets + batch.first,
                                        .weights = weights,
                                        .scores = work,
                                        .offsets = block->offsets ? block->offsets + batch.first : NULL,
                                        .slopes = slopes,
                                        .curvatures = curvatures});
    for (size_t k = 0; k < outputs; k++) {
        double slope = 0, curvature = 0;
        for (size_t i = 0; i < batch.count; i++) {
            slope += slopes[k * LOSS_BATCH + i];
            curvature += curvatures[k * LOSS_BATCH + i] * (outputs > 1 ? weights[i] : 1);
        }
        sums[1 + k] += slope;
        sums[1 + outputs + k] += curvature;
    }
}

void null_model_command(task_state_t *state, reader_t *in, writer_t *out)
{
    const objective_t *objective = state->objective;
    size_t outputs = objective->problem.outputs;
    bool ok = true;
    double *work = vector_try_new(3 * outputs * LOSS_BATCH + 1 + 2 * outputs, &ok);
    if (!task_allocated(state, ok, in))
        return;
    double *sums = work + 3 * outputs * LOSS_BATCH;
    for (size_t k = 0; k < outputs; k++) {
        double intercept = get_finite(in);
        for (size_t i = 0; i < LOSS_BATCH; i++)
            work[k * LOSS_BATCH + i] = intercept;
    }
    for (size_t position = 0; !in->failed && position < objective->rows.dataset->rows;) {
        batch_t batch = rows_batch(&objective->rows, position, LOSS_BATCH);
        add_null_batch(objective, batch, work, sums);
        position += batch.count;
    }
    answer(sums, 1 + 2 * outputs, out);
    free(work);
}
