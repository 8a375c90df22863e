#include "solver/worker/local_rows.h"

#include <math.h>
#include <stdatomic.h>

#include "common/alloc.h"
#include "data/store/arena.h"

enum {
    CHUNK_ROWS = 2048,    /* enough that many rows have each length */
    CHUNK_VALUES = 32768, /* few enough for the second-level cache, and to share out evenly */
    SORTED_LENGTHS = 256, /* in a longer row, a mispredicted end does not matter */
    VALUES_FOR_A_THREAD = 50000,
    SAMPLED_VALUES = 500000, /* they show all the features that are common enough to stay in a cache */
};

/* The stored rows that a chunk holds. */
typedef struct {
    batch_t rows;
    uint16_t *order; /* the position among them of each of the chunk's rows */
} chunk_origin_t;

struct local_store {
    size_t threads, most_values; /* in a chunk */
    arena_t *arenas;             /* one for each thread */
    chunk_origin_t *origins;     /* NULL in a selection */
};

/* A chunk on its way: in doubles, and not yet sorted. */
typedef struct {
    size_t rows;
    uint32_t starts[CHUNK_ROWS + 1], *features;
    double targets[CHUNK_ROWS], weights[CHUNK_ROWS], offsets[CHUNK_ROWS], *values;
    bool has_offsets;
    uint16_t order[CHUNK_ROWS];
} chunk_draft_t;

typedef struct chunk_job chunk_job_t;
struct chunk_job {
    local_rows_t *rows;
    const objective_t *objective;
    bool (*work)(const chunk_job_t *job, size_t chunk, chunk_draft_t *draft, arena_t *arena);
    const local_rows_t *whole;
    const uint32_t
        *numbers; /* the new one of each feature; a selection's count for those that it leaves out */
    atomic_bool *used;
    atomic_size_t next;
    atomic_bool failed;
};

static void work_on_chunks(void *context, size_t thread)
{
    chunk_job_t *job = context;
    local_store_t *store = job->rows->store;
    if (thread >= store->threads)
        return;
    chunk_draft_t *draft = try_alloc(1, sizeof *draft, NULL);
    uint32_t *features = try_resize(NULL, store->most_values + 1, sizeof *features, NULL);
    double *values = try_resize(NULL, store->most_values + 1, sizeof *values, NULL);
    bool ok = draft && features && values;
    if (ok) {
        draft->features = features;
        draft->values = values;
    }
    for (size_t c; ok && (c = atomic_fetch_add(&job->next, 1)) < job->rows->chunk_count;)
        ok = job->work(job, c, draft, &store->arenas[thread]);
    if (!ok)
        atomic_store(&job->failed, true);
    free(draft);
    free(features);
    free(values);
}

static bool run_job(chunk_job_t *job)
{
    atomic_store(&job->next, 0);
    if (job->rows->store->threads > 1)
        team_run(job->objective->team, work_on_chunks, job);
    else
        work_on_chunks(job, 0);
    return !atomic_load(&job->failed);
}

static size_t draft_length(const chunk_draft_t *draft, size_t row)
{
    return draft->starts[row + 1] - draft->starts[row];
}

static void sort_by_length(chunk_draft_t *draft)
{
    uint16_t firsts[SORTED_LENGTHS + 2] = {0};
    for (size_t i = 0; i < draft->rows; i++)
        firsts[min_size(draft_length(draft, i), SORTED_LENGTHS) + 1]++;
    for (size_t length = 0; length < SORTED_LENGTHS; length++)
        firsts[length + 1] += firsts[length];
    for (size_t i = 0; i < draft->rows; i++)
        draft->order[firsts[min_size(draft_length(draft, i), SORTED_LENGTHS)]++] = (uint16_t)i;
}

static void survey_values(const double *values, size_t count, row_chunk_t *chunk)
{
    double largest = 0, error = 0;
#pragma omp simd reduction(max : largest) reduction(+ : error)
    for (size_t i = 0; i < count; i++) {
        largest = fabs(values[i]) > largest ? fabs(values[i]) : largest;
        error += fabs((float)values[i] - values[i]);
    }
    chunk->largest = largest;
    chunk->single = error == 0;
}

static void pack_row(const chunk_draft_t *draft, size_t row, row_chunk_t *chunk, size_t i)
{
    size_t from = draft->starts[row], to = chunk->starts[i], length = draft_length(draft, row);
    memcpy(chunk->features + to, draft->features + from, length * sizeof(uint32_t));
    if (chunk->single)
        for (size_t at = 0; at < length; at++)
            ((float *)chunk->values)[to + at] = (float)draft->values[from + at];
    else
        memcpy((double *)chunk->values + to, draft->values + from, length * sizeof(double));
    chunk->starts[i + 1] = (uint32_t)(to + length);
    chunk->targets[i] = draft->targets[row];
    chunk->weights[i] = draft->weights[row];
    if (chunk->offsets)
        chunk->offsets[i] = draft->offsets[row];
}

static bool pack(chunk_draft_t *draft, arena_t *arena, row_chunk_t *chunk)
{
    size_t rows = draft->rows, count = draft->starts[rows];
    err_t err;
    *chunk = (row_chunk_t){.rows = rows};
    survey_values(draft->values, count, chunk);
    chunk->starts = arena_take(arena, (rows + 1 + count) * sizeof(uint32_t), &err);
    chunk->values = arena_take(arena, (count + 1) * (chunk->single ? sizeof(float) : sizeof(double)), &err);
    chunk->targets = arena_take(arena, ((2 + draft->has_offsets) * rows + 1) * sizeof(double), &err);
    if (!chunk->starts || !chunk->values || !chunk->targets)
        return false;
    chunk->features = chunk->starts + rows + 1;
    chunk->weights = chunk->targets + rows;
    chunk->offsets = draft->has_offsets ? chunk->weights + rows : NULL;
    chunk->starts[0] = 0;
    sort_by_length(draft);
    for (size_t i = 0; i < rows; i++)
        pack_row(draft, draft->order[i], chunk, i);
    return true;
}

/* The one place that reads the stored rows. */
static void draft_stored_rows(batch_t rows, isa_t isa, chunk_draft_t *draft)
{
    const row_kernels_t *kernels = row_kernels_for(isa);
    draft->rows = rows.count;
    draft->has_offsets = batch_offsets(rows) != NULL;
    if (draft->has_offsets)
        vector_copy(rows.count, batch_offsets(rows), draft->offsets);
    for (size_t i = 0; i < rows.count; i++) {
        size_t at = draft->starts[i];
        at += kernels->list(rows.block, rows.first + i, draft->features + at, draft->values + at);
        draft->starts[i + 1] = (uint32_t)at;
        draft->targets[i] = rows.block->targets[rows.first + i];
    }
}

static bool copy_chunk(const chunk_job_t *job, size_t c, chunk_draft_t *draft, arena_t *arena)
{
    chunk_origin_t *origin = &job->rows->store->origins[c];
    err_t err;
    draft_stored_rows(origin->rows, job->objective->isa, draft);
    for (size_t at = 0; at < draft->starts[draft->rows]; at++)
        if (!atomic_load_explicit(&job->used[draft->features[at]], memory_order_relaxed))
            atomic_store_explicit(&job->used[draft->features[at]], true, memory_order_relaxed);
    if (!pack(draft, arena, &job->rows->chunks[c]))
        return false;
    origin->order = arena_copy(arena, draft->order, draft->rows * sizeof *draft->order, &err);
    return origin->order != NULL;
}

static bool renumber_chunk(const chunk_job_t *job, size_t c, chunk_draft_t *draft, arena_t *arena)
{
    (void)draft;
    (void)arena;
    const row_chunk_t chunk = job->rows->chunks[c];
    for (size_t at = 0, end = chunk.starts[chunk.rows]; at < end; at++)
        chunk.features[at] = job->numbers[chunk.features[at]];
    return true;
}

static bool select_chunk(const chunk_job_t *job, size_t c, chunk_draft_t *draft, arena_t *arena)
{
    const row_chunk_t from = job->whole->chunks[c];
    const uint32_t *numbers = job->numbers;
    uint32_t *features = draft->features;
    size_t count = 0, kept = job->rows->features.count;
    draft->rows = 0;
    draft->has_offsets = from.offsets != NULL;
    for (size_t i = 0; i < from.rows; i++) {
        if (from.weights[i] == 0)
            continue;
        for (size_t at = from.starts[i], end = from.starts[i + 1]; at < end; at++) {
            uint32_t number = numbers[from.features[at]];
            features[count] = number;
            draft->values[count] = chunk_value(&from, from.single, at);
            count += number < kept;
        }
        draft->targets[draft->rows] = from.targets[i];
        draft->weights[draft->rows] = from.weights[i];
        draft->offsets[draft->rows] = from.offsets ? from.offsets[i] : 0;
        draft->starts[++draft->rows] = (uint32_t)count;
    }
    return pack(draft, arena, &job->rows->chunks[c]);
}

/* Returns the number of chunks, and fills in their origins unless those are NULL. */
static size_t cut_into_chunks(const rows_t *stored, chunk_origin_t *origins)
{
    size_t count = 0;
    for (size_t position = 0; position < stored->dataset->rows; count++) {
        batch_t rows = rows_batch(stored, position, CHUNK_ROWS);
        while (rows.count > 1 && batch_values(rows) > CHUNK_VALUES)
            rows.count = rows.count * 3 / 4;
        if (origins)
            origins[count].rows = rows;
        position += rows.count;
    }
    return count;
}

static bool make_store(local_rows_t *rows, size_t chunks, const objective_t *objective)
{
    rows->store = must_alloc(1, sizeof *rows->store);
    rows->store->threads = team_size(objective->team);
    rows->store->arenas = must_alloc(rows->store->threads, sizeof(arena_t));
    rows->chunks = try_alloc(chunks, sizeof *rows->chunks, NULL);
    rows->chunk_count = rows->chunks ? chunks : 0;
    return rows->chunks != NULL;
}

static void count_values(local_rows_t *rows)
{
    rows->values = rows->fullest = rows->longest = 0;
    for (const row_chunk_t *chunk = rows->chunks; chunk < rows->chunks + rows->chunk_count; chunk++) {
        rows->values += chunk->starts[chunk->rows];
        rows->fullest = max_size(rows->fullest, chunk->starts[chunk->rows]);
        rows->largest = fmax(rows->largest, chunk->largest);
        if (chunk->rows > 0)
            rows->longest =
                max_size(rows->longest, chunk->starts[chunk->rows] - chunk->starts[chunk->rows - 1]);
    }
}

/* The counts are from a sample of the chunks. */
static void find_tiers(local_rows_t *rows, uint32_t *counts)
{
    for (size_t c = 0; c < rows->chunk_count; c += 1 + rows->values / SAMPLED_VALUES) {
        const row_chunk_t chunk = rows->chunks[c];
        for (size_t at = 0, end = chunk.starts[chunk.rows]; at < end; at++)
            counts[chunk.features[at]]++;
    }
    for (size_t i = 0; i < rows->features.count; i++)
        rows->tiers[i] = feature_tier(counts[rows->features.at[i]]);
}

static bool renumber(chunk_job_t *job, size_t features)
{
    local_rows_t *rows = job->rows;
    uint32_t *numbers = try_alloc(features, sizeof *numbers, NULL);
    rows->tiers = try_alloc(rows->features.count, sizeof *rows->tiers, NULL);
    if (numbers && rows->tiers)
        find_tiers(rows, numbers);
    bool ok = numbers && rows->tiers && feature_list_sort(&rows->features, rows->tiers);
    for (size_t i = 0; ok && i < rows->features.count; i++)
        numbers[rows->features.at[i]] = (uint32_t)i;
    job->numbers = numbers;
    job->work = renumber_chunk;
    ok = ok && run_job(job);
    free(numbers);
    return ok;
}

static bool plan_copy(local_rows_t *rows, const objective_t *objective)
{
    if (!make_store(rows, cut_into_chunks(&objective->rows, NULL), objective))
        return false;
    local_store_t *store = rows->store;
    store->origins = try_alloc(rows->chunk_count, sizeof *store->origins, NULL);
    if (!store->origins)
        return false;
    cut_into_chunks(&objective->rows, store->origins);
    size_t values = 0;
    for (size_t c = 0; c < rows->chunk_count; c++) {
        store->most_values = max_size(store->most_values, batch_values(store->origins[c].rows));
        values += batch_values(store->origins[c].rows);
    }
    store->threads = min_size(store->threads, 1 + values / VALUES_FOR_A_THREAD);
    return true;
}

bool local_rows_copy(local_rows_t *rows, const objective_t *objective)
{
    size_t features = objective->problem.features;
    chunk_job_t job = {.rows = rows, .objective = objective, .work = copy_chunk};
    job.used = try_alloc(features, sizeof *job.used, NULL);
    bool ok = job.used && plan_copy(rows, objective) && run_job(&job) &&
              feature_list_init(&rows->features, features + 1);
    for (size_t j = 0; ok && j < features; j++) {
        rows->features.at[rows->features.count] = (uint32_t)j;
        rows->features.count += atomic_load_explicit(&job.used[j], memory_order_relaxed);
    }
    free(job.used);
    if (ok)
        count_values(rows);
    return ok && renumber(&job, features);
}

void local_rows_weigh(local_rows_t *rows, const objective_t *objective)
{
    for (size_t c = 0; c < rows->chunk_count; c++) {
        const chunk_origin_t *origin = &rows->store->origins[c];
        double weights[CHUNK_ROWS];
        rows_weigh(&objective->rows, origin->rows, objective->scale, weights);
        for (size_t i = 0; i < origin->rows.count; i++)
            rows->chunks[c].weights[i] = weights[origin->order[i]];
    }
}

bool local_rows_select(local_rows_t *part, const local_rows_t *whole, const uint8_t *feature_bits,
                       const objective_t *objective)
{
    if (!part->store && !make_store(part, whole->chunk_count, objective))
        return false;
    part->store->threads = whole->store->threads;
    part->store->most_values = whole->store->most_values;
    for (size_t t = 0; t < part->store->threads; t++)
        arena_reset(&part->store->arenas[t]);
    feature_list_release(&part->features);
    if (!feature_list_of_bits(&part->features, feature_bits, whole->features.count))
        return false;
    uint32_t *numbers = feature_list_positions(&part->features, whole->features.count);
    chunk_job_t job = {
        .rows = part, .objective = objective, .work = select_chunk, .whole = whole, .numbers = numbers};
    bool ok = numbers && run_job(&job);
    free(numbers);
    if (ok)
        count_values(part);
    return ok;
}

void local_rows_release(local_rows_t *rows)
{
    if (rows->store) {
        for (size_t t = 0; t < rows->store->threads; t++)
            arena_release(&rows->store->arenas[t]);
        free(rows->store->arenas);
        free(rows->store->origins);
    }
    free(rows->store);
    free(rows->chunks);
    free(rows->tiers);
    feature_list_release(&rows->features);
    *rows = (local_rows_t){0};
}
