#include "solver/worker/dual_rows.h"

#include <float.h>
#include <math.h>
#include <stdatomic.h>

#include "common/alloc.h"

enum {
    RANGE_ROWS = 256,            /* that a thread takes at a time */
    VALUES_FOR_A_THREAD = 50000, /* less work than this is not worth waking one */
    COMMON_TIER = 7,             /* from 64 rows, which tell a feature's spread well enough */
};

static const uint32_t LONE = UINT32_MAX;

/* What one thread has to itself. */
typedef struct {
    listed_row_t row;
    uint8_t *counts; /* of each feature's rows, up to UINT8_MAX */
    arena_t *arena;
    double most_squares;
} copier_t;

typedef struct copying copying_t;
typedef bool range_work_t(const copying_t *copying, copier_t *copier, batch_t range, size_t position);

struct copying {
    dual_rows_t *rows;
    const objective_t *objective;
    copier_t *copiers;
    uint32_t *numbers; /* of each feature, or LONE */
    range_work_t *work;
    atomic_size_t next_position;
    atomic_bool failed;
};

static void work_on_ranges(void *context, size_t thread)
{
    copying_t *copying = context;
    size_t count = thread < copying->rows->threads ? copying->rows->count : 0, position;
    while (count > 0 && (position = atomic_fetch_add(&copying->next_position, RANGE_ROWS)) < count) {
        for (size_t end = min_size(position + RANGE_ROWS, count); position < end;) {
            batch_t range = rows_batch(&copying->objective->rows, position, end - position);
            if (!copying->work(copying, &copying->copiers[thread], range, position))
                atomic_store(&copying->failed, true);
            position += range.count;
        }
    }
}

static bool run(copying_t *copying, range_work_t *work)
{
    copying->work = work;
    atomic_store(&copying->next_position, 0);
    if (copying->rows->threads > 1)
        team_run(copying->objective->team, work_on_ranges, copying);
    else
        work_on_ranges(copying, 0);
    return !atomic_load(&copying->failed);
}

/* A row with no weight is empty. The range begins at `position`. */
static listed_row_t list_row(const copying_t *copying, const copier_t *copier, batch_t range, size_t position,
                             size_t i)
{
    if (!(copying->rows->weights[position + i] > 0))
        return (listed_row_t){0};
    listed_row_t row = copier->row;
    row.count = row_kernels_for(copying->objective->isa)
                    ->list(range.block, range.first + i, row.features, row.values);
    return row;
}

static bool count_range(const copying_t *copying, copier_t *copier, batch_t range, size_t position)
{
    const dual_rows_t *rows = copying->rows;
    uint8_t *counts = copier->counts;
    rows_weigh(&copying->objective->rows, range, copying->objective->scale, rows->weights + position);
    vector_copy(range.count, range.block->targets + range.first, rows->targets + position);
    if (rows->offsets && batch_offsets(range))
        vector_copy(range.count, batch_offsets(range), rows->offsets + position);
    for (size_t i = 0; i < range.count; i++) {
        listed_row_t row = list_row(copying, copier, range, position, i);
        for (size_t at = 0; at < row.count; at++)
            counts[row.features[at]] += counts[row.features[at]] < UINT8_MAX;
    }
    return true;
}

static bool number_features(copying_t *copying)
{
    dual_rows_t *rows = copying->rows;
    size_t features = copying->objective->problem.features;
    uint8_t *counts = copying->copiers[0].counts, *tiers = counts;
    for (size_t t = 1; t < rows->threads; t++) {
        const uint8_t *more = copying->copiers[t].counts;
#pragma omp simd
        for (size_t j = 0; j < features; j++)
            counts[j] = counts[j] + more[j] < UINT8_MAX ? (uint8_t)(counts[j] + more[j]) : UINT8_MAX;
    }
    if (!feature_list_init(&rows->shared, features + 1))
        return false;
    size_t shared = 0;
    for (size_t j = 0; j < features; j++) {
        unsigned count = counts[j];
        rows->shared.at[shared] = (uint32_t)j;
        tiers[shared] = feature_tier(count);
        rows->common += tiers[shared] >= COMMON_TIER;
        shared += count > 1;
    }
    rows->shared.count = shared;
    copying->numbers = try_resize(NULL, features, sizeof *copying->numbers, NULL);
    if (!copying->numbers || !feature_list_sort(&rows->shared, tiers))
        return false;
    memset(copying->numbers, UINT8_MAX, features * sizeof *copying->numbers); /* which makes LONE */
    for (size_t i = 0; i < shared; i++)
        copying->numbers[rows->shared.at[i]] = (uint32_t)i;
    return true;
}

static double sum_squares(const dual_entry_t *entries, size_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t at = 0; at < count; at++)
        sum += (double)entries[at].value * entries[at].value;
    return sum;
}

/* Each entry is written at both ends of the room that is left, so that nothing depends on a branch. */
static dual_row_t copy_row(listed_row_t row, const uint32_t *numbers, dual_entry_t *entries)
{
    size_t shared = 0, lone_from = row.count;
    for (size_t at = 0; at < row.count; at++) {
        uint32_t number = numbers[row.features[at]];
        entries[lone_from - 1] = (dual_entry_t){row.features[at], (float)row.values[at]};
        entries[shared] = (dual_entry_t){number == LONE ? row.features[at] : number, (float)row.values[at]};
        shared += number != LONE;
        lone_from -= number == LONE;
    }
    return (dual_row_t){entries, (uint32_t)shared, (uint32_t)row.count, sum_squares(entries, shared),
                        .lone_squares = sum_squares(entries + shared, row.count - shared)};
}

static bool copy_range(const copying_t *copying, copier_t *copier, batch_t range, size_t position)
{
    const dual_rows_t *rows = copying->rows;
    dual_entry_t *entries =
        arena_take(copier->arena, (batch_values(range) + 1) * sizeof *entries, &(err_t){0});
    for (size_t i = 0; entries && i < range.count; i++) {
        listed_row_t listed = list_row(copying, copier, range, position, i);
        dual_row_t row = rows->at[position + i] = copy_row(listed, copying->numbers, entries);
        copier->most_squares = fmax(copier->most_squares, row.shared_squares + row.lone_squares);
        entries += row.count;
    }
    return entries != NULL;
}

static size_t most_entries(const dataset_t *dataset, size_t *values)
{
    size_t most = 0;
    for (const block_t *block = dataset->blocks; block < dataset->blocks + dataset->block_count; block++) {
        *values += block_values(block);
        for (size_t i = 0; i < block->rows; i++)
            most = max_size(most, batch_values((batch_t){block, i, 1}));
    }
    return most;
}

static bool make_room(copying_t *copying)
{
    dual_rows_t *rows = copying->rows;
    const dataset_t *dataset = copying->objective->rows.dataset;
    size_t values = 0, room = most_entries(dataset, &values) + 1;
    rows->count = dataset->rows;
    rows->threads =
        min_size(team_size(copying->objective->team), 1 + values / (VALUES_FOR_A_THREAD + dataset->features));
    rows->arenas = must_alloc(rows->threads, sizeof *rows->arenas);
    copying->copiers = must_alloc(rows->threads, sizeof *copying->copiers);
    rows->at = arena_take(rows->arenas, (rows->count + 1) * sizeof *rows->at, &(err_t){0});
    bool ok = rows->at != NULL;
    rows->targets = vector_try_new(rows->count, &ok);
    rows->weights = vector_try_new(rows->count, &ok);
    rows->offsets = dataset->has_offsets ? vector_try_new(rows->count, &ok) : NULL;
    for (size_t t = 0; ok && t < rows->threads; t++) {
        copier_t *copier = &copying->copiers[t];
        copier->row.features = try_resize(NULL, room, sizeof(uint32_t), NULL);
        copier->row.values = try_resize(NULL, room, sizeof(double), NULL);
        copier->counts = try_alloc(dataset->features, sizeof *copier->counts, NULL);
        copier->arena = &rows->arenas[t];
        ok = copier->row.features && copier->row.values && copier->counts;
    }
    return ok;
}

bool dual_rows_copy(dual_rows_t *rows, const objective_t *objective)
{
    *rows = (dual_rows_t){0};
    copying_t copying = {.rows = rows, .objective = objective};
    bool ok = make_room(&copying) && run(&copying, count_range) && number_features(&copying) &&
              run(&copying, copy_range);
    for (copier_t *copier = copying.copiers; copier < copying.copiers + rows->threads; copier++) {
        rows->longest = fmax(rows->longest, (1 + FLT_EPSILON) * sqrt(copier->most_squares));
        free(copier->row.features);
        free(copier->row.values);
        free(copier->counts);
    }
    free(copying.copiers);
    free(copying.numbers);
    return ok;
}

void dual_rows_release(dual_rows_t *rows)
{
    for (size_t t = 0; t < rows->threads; t++)
        arena_release(&rows->arenas[t]);
    free(rows->arenas);
    free(rows->targets);
    free(rows->weights);
    free(rows->offsets);
    feature_list_release(&rows->shared);
    *rows = (dual_rows_t){0};
}
