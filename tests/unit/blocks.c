#include "tests/unit/blocks.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"

enum { BLOCKS = 4, SPARE_COLUMNS = 3 };

static void *padded(size_t count, size_t size)
{
    return memset(must_alloc(count * size + BLOCK_PADDING, 1), 0xff, count * size + BLOCK_PADDING);
}

static void store(const block_t *block, void *values, size_t at, double value)
{
    if (block->single)
        ((float *)values)[at] = (float)value;
    else
        ((double *)values)[at] = value;
}

static void store_dense(block_t *block, const double *plain, size_t features)
{
    block->columns = features;
    block->stride = features + SPARE_COLUMNS;
    void *values = padded(block->rows * block->stride, block->single ? sizeof(float) : sizeof(double));
    for (size_t i = 0; i < block->rows; i++)
        for (size_t j = 0; j < features; j++)
            store(block, values, i * block->stride + j, plain[i * features + j]);
    block->values = values;
}

/* With indices from 1, and falling. */
static void store_sparse(block_t *block, const double *plain, size_t features)
{
    uint32_t *starts = must_alloc(block->rows + 1, sizeof *starts), count = 0;
    uint32_t *indices = padded(block->rows * features, sizeof *indices);
    void *values = padded(block->rows * features, sizeof(double));
    for (size_t i = 0; i < block->rows; starts[++i] = count)
        for (size_t j = features; j-- > 0;)
            if (plain[i * features + j] != 0) {
                store(block, values, count, plain[i * features + j]);
                indices[count++] = (uint32_t)j + 1;
            }
    block->shift = -1;
    block->starts = starts;
    block->indices = indices;
    block->values = values;
}

static void fill(random_rows_t *sample, const problem_t *problem, double density, random_t *random)
{
    const dataset_t *dataset = &sample->dataset;
    for (size_t i = 0; i < dataset->rows * problem->features; i++)
        sample->values[i] = random_uniform(random) < density ? (float)(3 * random_uniform(random) - 1) : 0;
    for (size_t i = 0; i < dataset->rows; i++) {
        sample->targets[i] = (double)random_below(random, dataset->classes ? dataset->classes : 5);
        sample->weights[i] = 2 * random_uniform(random);
    }
}

random_rows_t *random_rows_new(const problem_t *problem, size_t rows, storage_t stored, random_t *random)
{
    size_t features = problem->features;
    block_t *blocks = must_alloc(BLOCKS, sizeof *blocks);
    random_rows_t *sample = must_alloc(1, sizeof *sample);
    *sample = (random_rows_t){
        {rows, features, loss_has_classes(problem->loss) ? max_size(problem->outputs, 2) : 0, BLOCKS, blocks},
        vector_new(rows * features),
        vector_new(rows),
        vector_new(rows)};
    fill(sample, problem, stored == STORED_SPARSE ? 0.1 : 0.7, random);
    for (size_t b = 0; b < BLOCKS; b++) {
        size_t first = rows * b * b / BLOCKS / BLOCKS, end = rows * (b + 1) * (b + 1) / BLOCKS / BLOCKS;
        blocks[b] = (block_t){.rows = end - first,
                              .single = b % 2,
                              .targets = sample->targets + first,
                              .weights = sample->weights + first};
        bool sparse = stored == STORED_SPARSE || (stored == STORED_MIXED && b >= BLOCKS / 2);
        (sparse ? store_sparse : store_dense)(&blocks[b], sample->values + first * features, features);
    }
    return sample;
}

void random_rows_destroy(random_rows_t *sample)
{
    for (size_t b = 0; b < BLOCKS; b++) {
        free((void *)sample->dataset.blocks[b].values);
        free((void *)sample->dataset.blocks[b].starts);
        free((void *)sample->dataset.blocks[b].indices);
    }
    free((void *)sample->dataset.blocks);
    free(sample->values);
    free(sample->targets);
    free(sample->weights);
    free(sample);
}

double *random_point(const problem_t *problem, random_t *random)
{
    double *point = vector_new(problem_size(problem));
    for (size_t i = 0; i < problem_size(problem); i++)
        point[i] = (2 * random_uniform(random) - 1) / sqrt((double)problem->features);
    return point;
}
