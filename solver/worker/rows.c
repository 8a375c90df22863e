#include "solver/worker/rows.h"

#include "common/alloc.h"
#include "common/random.h"

enum { LENGTH_SAMPLES = 256 }; /* rows; the plan needs their mean length only roughly */

bool rows_init(rows_t *rows, const dataset_t *dataset)
{
    *rows = (rows_t){.dataset = dataset,
                     .block_starts = try_alloc(dataset->block_count + 1, sizeof(size_t), NULL)};
    for (size_t b = 0; rows->block_starts && b < dataset->block_count; b++)
        rows->block_starts[b + 1] = rows->block_starts[b] + dataset->blocks[b].rows;
    return rows->block_starts != NULL;
}

void rows_release(rows_t *rows)
{
    free(rows->block_starts);
    free(rows->class_weights);
    *rows = (rows_t){0};
}

batch_t rows_batch(const rows_t *rows, size_t position, size_t most)
{
    size_t low = 0, high = rows->dataset->block_count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (rows->block_starts[middle] <= position)
            low = middle;
        else
            high = middle;
    }
    return (batch_t){&rows->dataset->blocks[low], position - rows->block_starts[low],
                     min_size(most, rows->block_starts[low + 1] - position)};
}

static bool is_held_out(const rows_t *rows, batch_t batch, size_t i)
{
    size_t position = rows->block_starts[batch.block - rows->dataset->blocks] + batch.first + i;
    random_t hash = {rows->seed + position * 0x9e3779b97f4a7c15U};
    return random_uniform(&hash) < rows->holdout;
}

void rows_weigh(const rows_t *rows, batch_t batch, double scale, double *weights)
{
    const block_t *block = batch.block;
#pragma omp simd
    for (size_t i = 0; i < batch.count; i++)
        weights[i] = scale;
    for (size_t i = 0; block->weights && i < batch.count; i++)
        weights[i] *= block->weights[batch.first + i];
    for (size_t i = 0; rows->class_weights && i < batch.count; i++)
        weights[i] *= rows->class_weights[(size_t)block->targets[batch.first + i]];
    for (size_t i = 0; rows->choice != ROWS_ALL && i < batch.count; i++)
        weights[i] *= is_held_out(rows, batch, i) == (rows->choice == ROWS_HELD_OUT);
}

static void count_batch(const rows_t *rows, batch_t batch, census_t *census)
{
    double weights[LOSS_BATCH];
    census_t sums = *census;
    rows_weigh(rows, batch, 1, weights);
    for (size_t i = 0; i < batch.count; i++) {
        double weight = weights[i], target = batch.block->targets[batch.first + i];
        if (rows->holdout > 0 && is_held_out(rows, batch, i))
            sums.held_out_mass += weight;
        else
            sums.training_mass += weight;
        if (weight > 0 && (weight < sums.least_weight || sums.least_weight == 0))
            sums.least_weight = weight;
        sums.target_sum += weight * target;
        sums.target_squares += weight * target * target;
    }
    *census = sums;
}

census_t rows_census(const rows_t *rows)
{
    const dataset_t *dataset = rows->dataset;
    census_t census = {.rows = (double)dataset->rows};
    for (size_t b = 0; b < dataset->block_count; b++) {
        const block_t *block = &dataset->blocks[b];
        if (block->starts)
            census.sparse_values += (double)block_values(block);
        else
            census.dense_values += (double)block_values(block);
        for (size_t first = 0; first < block->rows; first += LOSS_BATCH)
            count_batch(rows, (batch_t){block, first, min_size(LOSS_BATCH, block->rows - first)}, &census);
    }
    const row_kernels_t *kernels = row_kernels_for(isa_best());
    size_t samples = min_size(dataset->rows, LENGTH_SAMPLES);
    for (size_t i = 0; i < samples; i++) {
        batch_t row = rows_batch(rows, i * dataset->rows / samples, 1);
        census.row_squares += kernels->square(row.block, row.first) / (double)samples;
    }
    return census;
}
