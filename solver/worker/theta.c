/* The worker's half of the search for theta: the derivatives of its rows' likelihood at fixed weights. Each
 * thread takes a fixed share of the rows, so the sums do not depend on timing. */
#include <math.h>

#include "common/alloc.h"
#include "solver/worker/task_state.h"

typedef struct {
    const objective_t *objective;
    double theta;
    theta_terms_t *sums; /* one for each thread */
} theta_sweep_t;

static void add_batch(const theta_sweep_t *sweep, batch_t batch, theta_terms_t *sum)
{
    const objective_t *objective = sweep->objective;
    const double *offsets = batch_offsets(batch);
    double weights[LOSS_BATCH], scores[LOSS_BATCH];
    rows_weigh(&objective->rows, batch, objective->scale, weights);
    kernels_for(batch.block, objective->isa)->score(batch, &objective->point, scores);
    for (size_t i = 0; i < batch.count; i++) {
        if (weights[i] == 0)
            continue;
        double mean = exp(scores[i] + (offsets ? offsets[i] : 0));
        theta_terms_t terms = theta_terms(sweep->theta, mean, batch.block->targets[batch.first + i]);
        sum->slope += weights[i] * terms.slope;
        sum->curvature += weights[i] * terms.curvature;
    }
}

static void sweep_share(void *context, size_t thread)
{
    const theta_sweep_t *sweep = context;
    const objective_t *objective = sweep->objective;
    if (thread >= objective->sweeper_count)
        return;
    size_t position = objective->range_starts[objective->range_count * thread / objective->sweeper_count];
    size_t end = objective->range_starts[objective->range_count * (thread + 1) / objective->sweeper_count];
    theta_terms_t sum = {0};
    while (position < end) {
        batch_t batch = rows_batch(&objective->rows, position, min_size(LOSS_BATCH, end - position));
        add_batch(sweep, batch, &sum);
        position += batch.count;
    }
    sweep->sums[thread] = sum;
}

void theta_command(task_state_t *state, reader_t *in, writer_t *out)
{
    objective_t *objective = state->objective;
    get_vector(in, state->size, state->point);
    theta_sweep_t sweep = {objective, .theta = get_finite(in)};
    in->failed |= objective->problem.loss->shape != SHAPE_THETA || !(sweep.theta > 0);
    if (in->failed)
        return;
    sweep.sums = must_alloc(objective->sweeper_count, sizeof *sweep.sums);
    panel_set(&objective->point, state->point);
    objective_run(objective, sweep_share, &sweep);
    objective->sweeps++;
    double total[2] = {0};
    for (size_t i = 0; i < objective->sweeper_count; i++) {
        total[0] += sweep.sums[i].slope;
        total[1] += sweep.sums[i].curvature;
    }
    free(sweep.sums);
    bool finite = vector_is_finite(COUNT_OF(total), total);
    put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
    put_f64s(out, total, finite ? COUNT_OF(total) : 0);
}
