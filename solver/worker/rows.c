#include "solver/worker/rows.h"

#include <math.h>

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
    free(rows->folds);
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

static double hash_fraction(const rows_t *rows, uint64_t number)
{
    random_t hash = {number};
    hash.state = random_next(&hash) + rows->seed;
    return random_uniform(&hash);
}

/* Each run of as many neighbours as there are folds puts one row in each, so the folds are nearly equal. */
static uint8_t fold_of(const rows_t *rows, uint64_t id, double fraction)
{
    if (fraction > 0)
        return hash_fraction(rows, id) >= fraction;
    size_t count = rows->fold_count, turn = (size_t)(hash_fraction(rows, id / count) * (double)count);
    return (uint8_t)((id % count + turn) % count);
}

static bool deal(rows_t *rows, size_t count, double fraction, err_t *err)
{
    free(rows->folds);
    rows->folds = dataset_prepare_ids(rows->dataset, err) ? try_alloc(rows->dataset->rows, 1, err) : NULL;
    rows->fold_count = rows->folds ? count : 0;
    rows->held_out_fold = 0;
    for (size_t position = 0; rows->folds && position < rows->dataset->rows;) {
        uint64_t ids[LOSS_BATCH];
        batch_t batch = rows_batch(rows, position, LOSS_BATCH);
        block_row_ids(batch.block, batch.first, batch.count, ids);
        for (size_t i = 0; i < batch.count; i++)
            rows->folds[position++] = fold_of(rows, ids[i], fraction);
    }
    return rows->folds != NULL;
}

bool rows_hold_out(rows_t *rows, double fraction, err_t *err)
{
    return deal(rows, 2, fraction, err);
}

bool rows_deal_folds(rows_t *rows, size_t count, err_t *err)
{
    return deal(rows, count, 0, err);
}

void rows_weigh_folds(const rows_t *rows, double *masses)
{
    vector_zero(rows->fold_count, masses);
    for (size_t position = 0; position < rows->dataset->rows;) {
        double weights[LOSS_BATCH];
        batch_t batch = rows_batch(rows, position, LOSS_BATCH);
        rows_weigh(rows, batch, 1, weights);
        for (size_t i = 0; i < batch.count; i++)
            masses[rows->folds[position++]] += weights[i];
    }
}

static bool is_held_out(const rows_t *rows, batch_t batch, size_t i)
{
    size_t position = rows->block_starts[batch.block - rows->dataset->blocks] + batch.first + i;
    return rows->folds && rows->folds[position] == rows->held_out_fold;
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

/* With no folds, no trials and no weights. */
static void count_plain_batch(batch_t batch, census_t *census)
{
    const double *targets = batch.block->targets + batch.first;
    double sum = 0, squares = 0;
#pragma omp simd reduction(+ : sum, squares)
    for (size_t i = 0; i < batch.count; i++) {
        sum += targets[i];
        squares += targets[i] * targets[i];
    }
    census->training_mass += (double)batch.count;
    census->least_weight = census->least_weight > 0 ? fmin(census->least_weight, 1) : 1;
    census->target_sum += sum;
    census->target_squares += squares;
}

static void count_batch(const rows_t *rows, batch_t batch, census_t *census)
{
    double weights[LOSS_BATCH];
    census_t sums = *census;
    rows_weigh(rows, batch, 1, weights);
    for (size_t i = 0; i < batch.count; i++) {
        double weight = weights[i], target = batch.block->targets[batch.first + i];
        if (is_held_out(rows, batch, i))
            sums.held_out_mass += weight;
        else
            sums.training_mass += weight;
        double each =
            weight > 0 && batch.block->trials ? weight / batch.block->trials[batch.first + i] : weight;
        if (each > 0 && (each < sums.least_weight || sums.least_weight == 0))
            sums.least_weight = each;
        sums.target_sum += weight * target;
        sums.target_squares += weight * target * target;
    }
    *census = sums;
}

/* The exponentials are summed in units of the largest so far, so that none overflows. */
static void count_offsets(const rows_t *rows, census_t *census)
{
    double top = -INFINITY, sum = 0;
    for (size_t position = 0; position < rows->dataset->rows;) {
        double weights[LOSS_BATCH];
        batch_t batch = rows_batch(rows, position, LOSS_BATCH);
        const double *offsets = batch.block->offsets + batch.first;
        rows_weigh(rows, batch, 1, weights);
        for (size_t i = 0; i < batch.count; i++, position++) {
            if (weights[i] == 0)
                continue;
            if (offsets[i] > top) {
                sum *= exp(top - offsets[i]);
                top = offsets[i];
            }
            sum += weights[i] * exp(offsets[i] - top);
            census->offset_sum += weights[i] * offsets[i];
        }
    }
    census->log_exposure_sum = sum > 0 ? top + log(sum) : 0;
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
        bool plain = !rows->folds && !rows->class_weights && !block->weights && !block->trials;
        if (plain && block->rows > 0)
            count_plain_batch((batch_t){block, 0, block->rows}, &census);
        for (size_t first = 0; !plain && first < block->rows; first += LOSS_BATCH)
            count_batch(rows, (batch_t){block, first, min_size(LOSS_BATCH, block->rows - first)}, &census);
    }
    if (dataset->has_offsets)
        count_offsets(rows, &census);
    const row_kernels_t *kernels = row_kernels_for(isa_best());
    size_t samples = min_size(dataset->rows, LENGTH_SAMPLES);
    for (size_t i = 0; i < samples; i++) {
        batch_t row = rows_batch(rows, i * dataset->rows / samples, 1);
        census.row_squares += kernels->square(row.block, row.first) / (double)samples;
    }
    return census;
}
