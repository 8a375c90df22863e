/* The worker's half of DANE. From the last evaluated point x, and the whole problem's gradient g there, it
 * minimises its own mean objective, corrected to have the gradient g at x, plus mu/2 |w - x|^2.
 *
 * The solver is one epoch of SVRG with its snapshot at x. For d = w - x and a drawn row r, a step is
 *
 *     d -= step * (grad_r(x + d) - grad_r(x) + g + (l2 + mu) d).
 *
 * Writing d's weights as a * u + b * g makes a step cost only the row's own values. Rows are drawn
 * uniformly, and the step is set by the row with the largest curvature. */
#include <math.h>

#include "common/alloc.h"
#include "solver/worker/task_state.h"

static const double LEAST_SHRINKAGE = 1e-3; /* of `a`, below which u and g would cancel too many digits */

typedef struct {
    double row_bound; /* no row's mean-objective curvature exceeds this */
    double *g, *u;
    double *scores, *slopes, *curvatures; /* a batch of two: the row at x + d, and at x */
    double a, b, step, mu;
} svrg_t;

static void destroy(void *method)
{
    svrg_t *svrg = method;
    free(svrg->g);
    free(svrg->scores);
    free(svrg);
}

/* The scale at which the mean of the rows' weights is one. */
static double row_scale(const objective_t *objective)
{
    return objective->scale * (double)objective->rows.dataset->rows / objective->share;
}

static double find_row_bound(const objective_t *objective)
{
    const row_kernels_t *kernels = row_kernels_for(objective->isa);
    const loss_t *loss = objective->problem.loss;
    double bound = 0;
    for (size_t position = 0; position < objective->rows.dataset->rows; position++) {
        batch_t row = rows_batch(&objective->rows, position, 1);
        double weight, count = loss->target == TARGET_COUNT ? row.block->targets[row.first] : 0;
        rows_weigh(&objective->rows, row, row_scale(objective), &weight);
        bound = fmax(bound, weight * (loss->curvature + count) *
                                (kernels->square(row.block, row.first) + objective->problem.intercept));
    }
    return bound;
}

static svrg_t *svrg_new(const task_state_t *state)
{
    size_t batch = state->objective->problem.outputs * LOSS_BATCH;
    svrg_t *svrg = must_alloc(1, sizeof *svrg);
    svrg->row_bound = find_row_bound(state->objective);
    bool ok = true;
    svrg->g = vector_try_new(2 * state->size, &ok);
    svrg->scores = vector_try_new(3 * batch, &ok);
    if (!ok) {
        destroy(svrg);
        return NULL;
    }
    svrg->u = svrg->g + state->size;
    svrg->slopes = svrg->scores + batch;
    svrg->curvatures = svrg->slopes + batch;
    return svrg;
}

/* Makes u the whole of d. Its intercepts always are. */
static void flush(svrg_t *svrg, const problem_t *problem)
{
    for (size_t at = 0; at < problem_size(problem); at += problem_width(problem)) {
        vector_scale(problem->features, svrg->a, svrg->u + at);
        vector_add(problem->features, svrg->b, svrg->g + at, svrg->u + at);
    }
    svrg->a = 1;
    svrg->b = 0;
}

static void take_step(svrg_t *svrg, const task_state_t *state, batch_t row)
{
    const objective_t *objective = state->objective;
    const problem_t *problem = &objective->problem;
    const row_kernels_t *kernels = row_kernels_for(objective->isa);
    size_t width = problem_width(problem), last = problem->features;
    double weights[2], targets[2] = {row.block->targets[row.first], row.block->targets[row.first]};
    rows_weigh(&objective->rows, row, row_scale(objective), weights);
    weights[1] = weights[0];
    for (size_t k = 0; k < problem->outputs; k++) {
        const double *x = state->point + k * width, *u = svrg->u + k * width, *g = svrg->g + k * width;
        double *scores = svrg->scores + k * LOSS_BATCH;
        scores[1] =
            kernels->dot(row.block, row.first, x) + x[last] + (batch_offsets(row) ? *batch_offsets(row) : 0);
        scores[0] = scores[1] + svrg->a * kernels->dot(row.block, row.first, u) +
                    svrg->b * kernels->dot(row.block, row.first, g) + u[last];
    }
    problem_evaluate(problem, objective->isa,
                     (loss_batch_t){2, problem->outputs, targets, weights, svrg->scores, svrg->slopes,
                                    .curvatures = svrg->curvatures});
    double shrink = 1 - svrg->step * (problem->penalty.l2 + svrg->mu);
    svrg->a *= shrink;
    svrg->b = shrink * svrg->b - svrg->step;
    for (size_t k = 0; k < problem->outputs; k++) {
        double *u = svrg->u + k * width,
               change = svrg->slopes[k * LOSS_BATCH] - svrg->slopes[k * LOSS_BATCH + 1];
        kernels->add(row.block, row.first, -svrg->step * change / svrg->a, u);
        if (problem->intercept)
            u[last] -= svrg->step * (change + svrg->g[k * width + last] + svrg->mu * u[last]);
    }
    if (svrg->a < LEAST_SHRINKAGE)
        flush(svrg, problem);
}

void dane_solve_command(task_state_t *state, reader_t *in, writer_t *out)
{
    if (state->destroy_method != destroy)
        task_adopt(state, svrg_new(state), destroy);
    svrg_t *svrg = state->method;
    if (!task_allocated(state, svrg != NULL, in))
        return;
    const objective_t *objective = state->objective;
    size_t rows = objective->rows.dataset->rows;
    svrg->mu = get_finite(in);
    get_vector(in, state->size, svrg->g);
    in->failed |= svrg->mu < 0;
    if (in->failed)
        return;
    svrg->step = 1 / (2 * (svrg->row_bound + objective->problem.penalty.l2 + svrg->mu));
    svrg->a = 1;
    svrg->b = 0;
    vector_zero(state->size, svrg->u);
    for (size_t i = 0; i < rows; i++)
        take_step(svrg, state, rows_batch(&objective->rows, random_below(&state->random, rows), 1));
    flush(svrg, &objective->problem);
    state->objective->sweeps++;
    bool finite = vector_is_finite(state->size, svrg->u);
    put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (finite)
        put_f64s(out, svrg->u, state->size);
}
