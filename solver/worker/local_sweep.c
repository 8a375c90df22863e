#include "solver/worker/local_sweep.h"

#include <math.h>
#include <stdatomic.h>

#include "common/alloc.h"

enum {
    VALUES_FOR_A_THREAD = 40000, /* less work than this is not worth waking one */
    ROW_COST = 8,                /* a row's loss costs about as much as this many values */
    FEATURE_COST = 2,            /* and so does clearing and adding up a thread's sum for a feature */
    LINE_DOUBLES = 8,
    SHARED_TABLES = 2,
    THREAD_TABLES = 3,
    SCRATCH_BATCHES = 3, /* scores, slopes and curvatures */
};

typedef struct {
    local_sweep_t *sweep;
    sums_choice_t choice;
    arrow_sums_t arrow;
    size_t arrow_size;
    atomic_size_t next_chunk;
} local_pass_t;

static size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

static size_t useful_threads(const local_sweep_t *sweep, double memory)
{
    const local_rows_t *rows = sweep->rows;
    double work = (double)(rows->values + ROW_COST * sweep->objective->rows.dataset->rows);
    double least = VALUES_FOR_A_THREAD / (double)sweep->stride + FEATURE_COST * (double)rows->features.count;
    double room = memory / (THREAD_TABLES * (double)sweep->table_size * sizeof(double));
    size_t most = min_size(team_size(sweep->objective->team), rows->chunk_count);
    return (size_t)fmax(1, fmin((double)most, fmin(work / least, room)));
}

bool local_sweep_init(local_sweep_t *sweep, const local_rows_t *rows, const objective_t *objective,
                      double memory)
{
    size_t outputs = objective->problem.outputs, stride = outputs > 1 ? round_up(outputs, TABLE_LANES) : 1;
    *sweep = (local_sweep_t){.objective = objective,
                             .rows = rows,
                             .stride = stride,
                             .table_size = (rows->features.count + 1) * stride};
    size_t threads = useful_threads(sweep, memory), table = round_up(sweep->table_size, LINE_DOUBLES);
    size_t each = THREAD_TABLES * table + SCRATCH_BATCHES * stride * LOSS_BATCH;
    sweep->point =
        arena_take(&sweep->arena, (SHARED_TABLES * table + threads * each) * sizeof(double), &(err_t){0});
    if (!sweep->point)
        return false;
    sweep->reported = sweep->point + table;
    sweep->threads = threads;
    sweep->sums = must_alloc(threads, sizeof *sweep->sums);
    for (size_t t = 0; t < threads; t++) {
        double *own = sweep->reported + table + t * each;
        sweep->sums[t] = (local_sums_t){
            .gradient = own, .firsts = own + table, .seconds = own + 2 * table, .scores = own + 3 * table};
    }
    return true;
}

void local_sweep_release(local_sweep_t *sweep)
{
    free(sweep->sums);
    arena_release(&sweep->arena);
    arena_release(&sweep->arrows);
    *sweep = (local_sweep_t){0};
}

static void curvatures_of_probabilities(const loss_batch_t *batch)
{
    for (size_t k = 0; k < batch->outputs; k++) {
        double *chances = batch->curvatures + k * LOSS_BATCH;
#pragma omp simd
        for (size_t i = 0; i < batch->rows; i++)
            chances[i] *= batch->weights[i] * (1 - chances[i]);
    }
}

static double sweep_batch(const local_pass_t *pass, const local_sums_t *sums, chunk_batch_t batch)
{
    const objective_t *objective = pass->sweep->objective;
    const chunk_kernels_t *kernels = chunk_kernels_for(objective->isa);
    loss_batch_t rows = {.rows = batch.count,
                         .outputs = batch.outputs,
                         .targets = batch.chunk->targets + batch.first,
                         .weights = batch.chunk->weights + batch.first,
                         .scores = sums->scores,
                         .slopes = sums->scores + batch.stride * LOSS_BATCH,
                         .curvatures = sums->scores + 2 * batch.stride * LOSS_BATCH,
                         .offsets = chunk_offsets(batch)};
    kernels->score(batch, pass->sweep->point, sums->scores);
    double value = problem_evaluate(&objective->problem, objective->isa, rows);
    kernels->add(batch, rows.slopes, sums->gradient);
    if (pass->choice == SUMS_GRADIENT)
        return value;
    if (batch.outputs > 1)
        curvatures_of_probabilities(&rows);
    kernels->add(batch, rows.curvatures, sums->firsts);
    kernels->add_squares(batch, rows.curvatures, sums->seconds);
    if (pass->choice == SUMS_ARROW)
        kernels->add_arrow(batch, rows.curvatures,
                           (arrow_sums_t){pass->arrow.head, pass->arrow.columns, sums->arrow});
    return value;
}

static double sweep_chunk(const local_pass_t *pass, const local_sums_t *sums, const row_chunk_t *chunk)
{
    const local_sweep_t *sweep = pass->sweep;
    chunk_batch_t batch = {.chunk = chunk,
                           .features = sweep->rows->features.count,
                           .outputs = sweep->objective->problem.outputs,
                           .stride = sweep->stride};
    double value = 0;
    for (; batch.first < chunk->rows; batch.first += batch.count) {
        batch.count = min_size(LOSS_BATCH, chunk->rows - batch.first);
        value += sweep_batch(pass, sums, batch);
    }
    return value;
}

static void sweep_chunks(void *context, size_t thread)
{
    local_pass_t *pass = context;
    const local_sweep_t *sweep = pass->sweep;
    if (thread >= sweep->threads)
        return;
    local_sums_t *sums = &sweep->sums[thread];
    vector_zero(sweep->table_size, sums->gradient);
    if (pass->choice != SUMS_GRADIENT) {
        vector_zero(sweep->table_size, sums->firsts);
        vector_zero(sweep->table_size, sums->seconds);
    }
    if (pass->choice == SUMS_ARROW)
        vector_zero(pass->arrow_size, sums->arrow);
    bool fixed = sweep->objective->repeatable;
    double value = 0;
    for (size_t c = fixed ? thread : atomic_fetch_add(&pass->next_chunk, 1); c < sweep->rows->chunk_count;
         c = fixed ? c + sweep->threads : atomic_fetch_add(&pass->next_chunk, 1))
        value += sweep_chunk(pass, sums, &sweep->rows->chunks[c]);
    sums->value = value;
}

static void add_share(size_t size, size_t share, size_t shares, const double *part, double *total)
{
    size_t first = size * share / shares;
    vector_add(size * (share + 1) / shares - first, 1, part + first, total + first);
}

static void add_up(const local_pass_t *pass, size_t share, size_t shares)
{
    const local_sweep_t *sweep = pass->sweep;
    const local_sums_t *total = sweep->sums;
    for (const local_sums_t *part = total + 1; part < total + sweep->threads; part++) {
        add_share(sweep->table_size, share, shares, part->gradient, total->gradient);
        if (pass->choice != SUMS_GRADIENT) {
            add_share(sweep->table_size, share, shares, part->firsts, total->firsts);
            add_share(sweep->table_size, share, shares, part->seconds, total->seconds);
        }
        if (pass->choice == SUMS_ARROW)
            add_share(pass->arrow_size, share, shares, part->arrow, total->arrow);
    }
}

static void add_up_together(void *context, size_t thread)
{
    const local_pass_t *pass = context;
    if (thread < pass->sweep->threads)
        add_up(pass, thread, pass->sweep->threads);
}

static void run_pass(local_pass_t *pass)
{
    local_sweep_t *sweep = pass->sweep;
    if (sweep->threads == 1) {
        sweep_chunks(pass, 0);
        return;
    }
    team_run(sweep->objective->team, sweep_chunks, pass);
    if ((sweep->table_size + pass->arrow_size) * (sweep->threads - 1) > (size_t)2 * VALUES_FOR_A_THREAD)
        team_run(sweep->objective->team, add_up_together, pass);
    else
        add_up(pass, 0, 1);
    for (size_t t = 1; t < sweep->threads; t++)
        sweep->sums[0].value += sweep->sums[t].value;
}

static bool make_arrows(local_sweep_t *sweep, size_t size)
{
    arena_reset(&sweep->arrows);
    for (size_t t = 0; t < sweep->threads; t++) {
        sweep->sums[t].arrow = arena_take(&sweep->arrows, (size + 1) * sizeof(double), &(err_t){0});
        if (!sweep->sums[t].arrow)
            return false;
    }
    return true;
}

bool local_sweep_run(local_sweep_t *sweep, sums_choice_t choice, const feature_list_t *head)
{
    local_pass_t pass = {.sweep = sweep, .choice = choice};
    size_t features = sweep->rows->features.count;
    uint32_t *columns = NULL;
    bool ok = true;
    if (choice == SUMS_ARROW) {
        columns = feature_list_positions(head, features);
        pass.arrow = (arrow_sums_t){.head = head->count, .columns = columns};
        pass.arrow_size = features * (head->count + 1);
        ok = columns && make_arrows(sweep, pass.arrow_size);
    }
    if (ok)
        run_pass(&pass);
    free(columns);
    return ok;
}
