/* The worker's half of standard errors. The commands on clusters use the point and the columns of the last
 * COMMAND_INFORMATION. Each thread takes a fixed share of the rows, so the sums do not depend on timing. */
#include <math.h>

#include "model/inference.h"
#include "solver/basis.h"
#include "solver/worker/clusters.h"
#include "solver/worker/task_state.h"

static const double THREADS_MEMORY = 0.5; /* of the task's; the rest is for the reply and its copies */

typedef struct {
    information_request_t request;
    clusters_t *clusters; /* once they have been listed */
} inference_task_t;

typedef struct {
    information_t sums;
    sweep_outcome_t outcome;
} thread_sums_t;

typedef struct {
    const objective_t *objective;
    const inference_task_t *task;
    const double *regressions; /* with these it sums clusters, and otherwise rows */
    size_t threads;
    thread_sums_t *parts;
} information_sweep_t;

static void destroy(void *method)
{
    inference_task_t *task = method;
    free(task->request.operands.matrix);
    clusters_destroy(task->clusters);
    free(task);
}

static void sum_share(void *context, size_t thread)
{
    const information_sweep_t *sweep = context;
    if (thread >= sweep->threads)
        return;
    const objective_t *objective = sweep->objective;
    const information_request_t *request = &sweep->task->request;
    size_t first = objective->range_starts[objective->range_count * thread / sweep->threads];
    size_t end = objective->range_starts[objective->range_count * (thread + 1) / sweep->threads];
    thread_sums_t *part = &sweep->parts[thread];
    part->outcome = SWEEP_NO_MEMORY;
    if (!information_init(&part->sums, &request->layout))
        return;
    if (!sweep->regressions)
        part->outcome = information_rows_sum(objective, request, first, end, &part->sums);
    else if (clusters_square(sweep->task->clusters, objective, request, sweep->regressions, thread,
                             sweep->threads, &part->sums))
        part->outcome = SWEEP_DONE;
}

static size_t affordable_threads(const task_state_t *state, const information_layout_t *layout)
{
    double each = information_rows_bytes(&state->objective->problem, layout);
    return (size_t)fmin(THREADS_MEMORY * state->memory / each, (double)state->objective->sweeper_count);
}

static void answer_with_sums(task_state_t *state, const double *regressions, reader_t *in, writer_t *out)
{
    information_sweep_t sweep = {state->objective, state->method, regressions, 0, NULL};
    sweep.threads = affordable_threads(state, &sweep.task->request.layout);
    sweep.parts = must_alloc(sweep.threads, sizeof *sweep.parts);
    objective_run(state->objective, sum_share, &sweep);
    state->objective->sweeps++;
    for (size_t i = 0; i < sweep.threads; i++) {
        task_allocated(state, sweep.parts[i].outcome != SWEEP_NO_MEMORY, in);
        in->failed |= sweep.parts[i].outcome == SWEEP_CROWDED_TAIL;
        if (i > 0 && !in->failed)
            information_merge(&sweep.parts->sums, &sweep.parts[i].sums);
    }
    sweep.parts->sums.largest_move = censor_upper_bound(state->censor, sweep.parts->sums.largest_move);
    if (!in->failed)
        information_write(&sweep.parts->sums, out);
    for (size_t i = 0; i < sweep.threads; i++)
        information_release(&sweep.parts[i].sums);
    free(sweep.parts);
}

/* The step is in the task's gradient. False when memory runs out. */
static bool prepare_operands(const task_state_t *state, basis_t *basis, exact_operands_t *operands)
{
    double *directions =
        try_resize(basis->directions, (basis->derived + 1) * state->size, sizeof(double), NULL);
    if (!directions)
        return false;
    basis->directions = directions;
    vector_copy(state->size, state->gradient, directions + basis->derived * state->size);
    return exact_operands_init(operands, &state->objective->problem, state->point, directions,
                               basis->derived + 1);
}

static void read_request(task_state_t *state, information_request_t *request, reader_t *in)
{
    const problem_t *problem = &state->objective->problem;
    request->weighing = get_u8(in);
    request->alteration = (alteration_t){.leave_out = true, .threshold = get_finite(in)};
    size_t tail_first = get_u32(in), tail = get_u32(in);
    get_vector(in, state->size, state->point);
    get_vector(in, state->size, state->gradient);
    in->failed |= request->weighing >= WEIGH_COUNT || request->alteration.threshold < 0 ||
                  tail_first + tail > problem->features || (tail > 0 && problem->outputs > 1) ||
                  !loss_has_likelihood(problem->loss);
    basis_t basis = {.size = state->size};
    if (!in->failed && task_allocated(state, basis_read(&basis, in), in) && !in->failed) {
        request->layout = layout_of(problem, tail_first, tail, basis.derived);
        task_allocated(state,
                       affordable_threads(state, &request->layout) > 0 &&
                           prepare_operands(state, &basis, &request->operands),
                       in);
    }
    basis_release(&basis);
}

void information_command(task_state_t *state, reader_t *in, writer_t *out)
{
    information_request_t request = {0};
    task_adopt(state, NULL, NULL);
    read_request(state, &request, in);
    if (in->failed)
        return;
    task_adopt(state, must_copy(&(inference_task_t){.request = request}, 1, sizeof(inference_task_t)),
               destroy);
    answer_with_sums(state, NULL, in, out);
}

void list_clusters_command(task_state_t *state, reader_t *in, writer_t *out)
{
    inference_task_t *task = task_method(state, destroy, in);
    const dataset_t *dataset = state->objective->rows.dataset;
    for (size_t b = 0; b < dataset->block_count; b++)
        in->failed |= dataset->blocks[b].rows > 0 && !dataset->blocks[b].clusters;
    if (!task || in->failed)
        return;
    clusters_destroy(task->clusters);
    task->clusters = clusters_new(&state->objective->rows);
    if (task_allocated(state, task->clusters != NULL, in))
        clusters_write_ids(task->clusters, out);
}

static inference_task_t *task_with_clusters(task_state_t *state, reader_t *in)
{
    inference_task_t *task = task_method(state, destroy, in);
    in->failed |= !task || !task->clusters;
    return in->failed ? NULL : task;
}

void sum_clusters_command(task_state_t *state, reader_t *in, writer_t *out)
{
    inference_task_t *task = task_with_clusters(state, in);
    if (task)
        task_allocated(state, clusters_hand_over(task->clusters, state->objective, &task->request, in, out),
                       in);
}

void square_clusters_command(task_state_t *state, reader_t *in, writer_t *out)
{
    const inference_task_t *task = task_with_clusters(state, in);
    size_t count = task ? task->request.layout.tail * task->request.layout.head : 0;
    if (!task || !reader_has(in, count, sizeof(double)))
        return;
    bool ok = true;
    double *regressions = vector_try_new(count, &ok);
    if (task_allocated(state, ok, in))
        get_vector(in, count, regressions);
    if (!in->failed)
        answer_with_sums(state, regressions, in, out);
    free(regressions);
}
