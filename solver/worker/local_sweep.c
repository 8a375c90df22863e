#include "solver/worker/local_sweep.h"

#include <math.h>
#include <stdatomic.h>

#include "common/alloc.h"
#include "solver/worker/overlap_search.h"

enum {
    VALUES_FOR_A_THREAD = 40000, /* less work than this is not worth waking one */
    ROW_COST = 8,                /* a row's loss costs about as much as this many values */
    FEATURE_COST = 2,            /* and so does clearing and adding up a thread's sum for a feature */
    SHARED_TABLES = 2,
    THREAD_TABLES = 3,
    SCRATCH_BATCHES = 3, /* scores, slopes and curvatures */
};

typedef struct {
    local_sweep_t *sweep;
    const sweep_order_t *order;
    sums_choice_t choice;
    size_t head, product_count;
    const uint32_t *columns; /* each feature's position in the head, or `head` */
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
    arena_release(&sweep->product_arena);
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

/* Of the batch's first row, if all chunks were like its own. Samples go by it, and so not by the threads. */
static size_t rough_position(const local_sweep_t *sweep, chunk_batch_t batch)
{
    return (size_t)(batch.chunk - sweep->rows->chunks) * batch.chunk->rows + batch.first;
}

static void add_block(const local_pass_t *pass, chunk_batch_t batch, const double *curvatures,
                      double *triangle)
{
    const row_chunk_t *chunk = batch.chunk;
    uint32_t columns[ARROW_MOST_HEAD + 2];
    double values[ARROW_MOST_HEAD + 2];
    size_t skipped = rough_position(pass->sweep, batch), period = pass->order->period;
    for (size_t i = (period - skipped % period) % period; i < batch.count; i += period) {
        size_t count = 0;
        for (size_t at = chunk->starts[batch.first + i]; at < chunk->starts[batch.first + i + 1]; at++) {
            columns[count] = pass->columns[chunk->features[at]];
            values[count] = chunk_value(chunk, chunk->single, at);
            count += columns[count] < pass->head;
        }
        columns[count] = (uint32_t)pass->head;
        values[count++] = 1;
        for (size_t a = 0; a < count; a++)
            for (size_t b = 0; b <= a; b++)
                triangle[triangle_size(max_size(columns[a], columns[b])) +
                         min_size(columns[a], columns[b])] += curvatures[i] * values[a] * values[b];
    }
}

static double sweep_batch(const local_pass_t *pass, local_sums_t *sums, chunk_batch_t batch)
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
        kernels->add_arrow(batch, rows.curvatures, (arrow_sums_t){pass->head, pass->columns, sums->products});
    if (pass->choice == SUMS_BLOCK)
        add_block(pass, batch, rows.curvatures, sums->products);
    if (pass->order->inverses)
        overlap_search_batch(batch, rows.curvatures, pass->order->inverses,
                             (random_t){rough_position(pass->sweep, batch)}, &sums->overlaps);
    if (pass->choice == SUMS_GROUPS)
        group_sums_add_batch(batch, rows.curvatures, &pass->order->groups, sums->links, sums->products);
    return value;
}

static double sweep_chunk(const local_pass_t *pass, local_sums_t *sums, const row_chunk_t *chunk)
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
    if (pass->product_count > 0)
        vector_zero(pass->product_count, sums->products);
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
        if (pass->product_count > 0)
            add_share(pass->product_count, share, shares, part->products, total->products);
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
    if ((sweep->table_size + pass->product_count) * (sweep->threads - 1) > (size_t)2 * VALUES_FOR_A_THREAD)
        team_run(sweep->objective->team, add_up_together, pass);
    else
        add_up(pass, 0, 1);
    for (size_t t = 1; t < sweep->threads; t++)
        sweep->sums[0].value += sweep->sums[t].value;
}

static bool make_products(local_sweep_t *sweep, size_t count)
{
    for (local_sums_t *sums = sweep->sums; sums < sweep->sums + sweep->threads; sums++) {
        sums->products = arena_take(&sweep->product_arena, (count + 1) * sizeof(double), &(err_t){0});
        if (!sums->products)
            return false;
    }
    return true;
}

static bool make_links(local_sweep_t *sweep, size_t groups)
{
    size_t entries = sweep->rows->fullest;
    for (local_sums_t *sums = sweep->sums; sums < sweep->sums + sweep->threads; sums++) {
        uint32_t *room =
            arena_take(&sweep->product_arena, (2 * entries + groups + 1) * sizeof *room, &(err_t){0});
        if (!room)
            return false;
        sums->links =
            (group_scratch_t){.previous = room, .paired = room + entries, .latest = room + 2 * entries};
    }
    return true;
}

/* The threads' lists lie end to end. They have no room if memory runs out, since they are not worth a
 * failure. */
static void make_overlap_lists(local_sweep_t *sweep)
{
    size_t room = FOUND_OVERLAPS * sweep->rows->features.count / sweep->threads;
    overlap_t *all =
        arena_take(&sweep->product_arena, (sweep->threads * room + 1) * sizeof *all, &(err_t){0});
    for (size_t t = 0; t < sweep->threads; t++)
        sweep->sums[t].overlaps = all ? (overlap_list_t){0, room, all + t * room} : (overlap_list_t){0};
}

/* A shard keeps the pairs that reach its share of the least. */
static void merge_overlap_lists(local_sweep_t *sweep)
{
    overlap_list_t *all = &sweep->sums[0].overlaps;
    for (size_t t = 1; all->at && t < sweep->threads; t++) {
        const overlap_list_t *more = &sweep->sums[t].overlaps;
        memmove(all->at + all->count, more->at, more->count * sizeof *all->at);
        all->count += more->count;
        all->room += more->room;
    }
    overlap_list_merge(all, sweep->rows->features.count, LEAST_OVERLAP * sweep->objective->share);
}

void sweep_order_release(sweep_order_t *order)
{
    feature_list_release(&order->head);
    free(order->inverses);
    group_layout_release(&order->groups);
}

size_t local_sweep_product_count(const local_sweep_t *sweep, const sweep_order_t *order)
{
    if (order->choice == SUMS_BLOCK)
        return triangle_size(order->head.count + 1);
    if (order->choice == SUMS_GROUPS)
        return order->groups.starts[order->groups.count];
    return order->choice == SUMS_ARROW ? sweep->rows->features.count * (order->head.count + 1) : 0;
}

bool local_sweep_run(local_sweep_t *sweep, const sweep_order_t *order)
{
    local_pass_t pass = {.sweep = sweep,
                         .order = order,
                         .choice = order->choice,
                         .head = order->head.count,
                         .product_count = local_sweep_product_count(sweep, order)};
    bool has_head = order->choice == SUMS_ARROW || order->choice == SUMS_BLOCK;
    uint32_t *columns = has_head ? feature_list_positions(&order->head, sweep->rows->features.count) : NULL;
    pass.columns = columns;
    arena_reset(&sweep->product_arena);
    bool ok = (columns || !has_head) &&
              (order->choice <= SUMS_MOMENTS || make_products(sweep, pass.product_count)) &&
              (order->choice != SUMS_GROUPS || make_links(sweep, order->groups.count));
    if (order->choice == SUMS_OVERLAPS)
        make_overlap_lists(sweep);
    if (ok)
        run_pass(&pass);
    if (order->choice == SUMS_OVERLAPS)
        merge_overlap_lists(sweep);
    free(columns);
    return ok;
}
