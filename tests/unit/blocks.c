#include "tests/unit/blocks.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "common/bytes.h"
#include "data/store/entries.h"

enum { BLOCKS = 8, FORMS = 4, SPARE_COLUMNS = 3, EXCEPTION_ODDS = 20 };

static void *padded(size_t count, size_t size)
{
    return memset(must_alloc(count * size + BLOCK_PADDING, 1), 0xff, count * size + BLOCK_PADDING);
}

/* Whatever the block's form cannot hold becomes an exception. */
static void store(const block_t *block, exception_t entry, size_t at, writer_t *exceptions)
{
    void *values = (void *)block->values;
    double power = block->form == VALUES_SCALED ? block_power(block, entry.place) : 1;
    double held = block->form == VALUES_SCALED ? rint(entry.value * power) : (float)entry.value;
    if (block->form == VALUES_DOUBLE) {
        ((double *)values)[at] = entry.value;
        return;
    }
    if (held / power != entry.value) {
        put_raw(exceptions, &entry, sizeof entry);
        held = 0;
    }
    if (block->form == VALUES_FLOAT)
        ((float *)values)[at] = (float)held;
    else
        ((int32_t *)values)[at] = (int32_t)held;
}

static void keep_exceptions(block_t *block, const writer_t *list)
{
    size_t groups = block->rows / EXCEPTION_GROUP + 1;
    uint32_t *starts = must_alloc(groups + 1, sizeof *starts);
    block->exceptions = (const void *)list->data;
    for (size_t i = 0; i < list->size / sizeof(exception_t); i++)
        starts[block->exceptions[i].row / EXCEPTION_GROUP + 1]++;
    for (size_t group = 0; group < groups; group++)
        starts[group + 1] += starts[group];
    block->exception_starts = starts;
}

static void scale_by_column(block_t *block, size_t features)
{
    double *powers = padded(features, sizeof *powers), *units = padded(features, sizeof *units);
    for (size_t j = 0; j < features; j++) {
        powers[j] = j % 3 ? 1e6 : 1e8;
        units[j] = 1 / powers[j];
    }
    block->column_powers = powers;
    block->column_units = units;
}

static void store_dense(block_t *block, const double *plain, size_t features, writer_t *exceptions)
{
    block->columns = features;
    block->stride = features + SPARE_COLUMNS;
    block->values = padded(block->rows * block->stride, form_size(block->form));
    for (uint32_t i = 0; i < block->rows; i++)
        for (uint32_t j = 0; j < features; j++)
            store(block, (exception_t){i, j, plain[i * features + j]}, i * block->stride + j, exceptions);
}

/* With indices from 1, and falling. */
static void store_sparse(block_t *block, const double *plain, size_t features, writer_t *exceptions)
{
    uint32_t *starts = must_alloc(block->rows + 1, sizeof *starts), count = 0;
    uint32_t *indices = padded(block->rows * features, sizeof *indices);
    block->values = padded(block->rows * features, sizeof(double));
    for (uint32_t i = 0; i < block->rows; starts[++i] = count)
        for (size_t j = features; j-- > 0;)
            if (plain[i * features + j] != 0) {
                store(block, (exception_t){i, count - starts[i], plain[i * features + j]}, count, exceptions);
                indices[count++] = (uint32_t)j + 1;
            }
    block->shift = -1;
    block->starts = starts;
    block->indices = indices;
}

/* Every form holds a multiple of 1/64. */
static double random_value(random_t *random)
{
    double value = 3 * random_uniform(random) - 1;
    return random_below(random, EXCEPTION_ODDS) == 0 ? value : ceil(64 * value) / 64;
}

static void fill(random_rows_t *sample, const problem_t *problem, double density, random_t *random)
{
    const dataset_t *dataset = &sample->dataset;
    for (size_t i = 0; i < dataset->rows * problem->features; i++)
        sample->values[i] = random_uniform(random) < density ? random_value(random) : 0;
    for (size_t i = 0; i < dataset->rows; i++) {
        sample->targets[i] = (double)random_below(random, dataset->classes ? dataset->classes : 5);
        if (problem->loss->target == TARGET_SHARE)
            sample->targets[i] /= 4;
        sample->targets[i] += problem->loss->target == TARGET_POSITIVE ? 0.125 : 0;
        sample->weights[i] = 2 * random_uniform(random);
    }
}

random_rows_t *random_rows_new(const problem_t *problem, size_t rows, storage_t stored, random_t *random)
{
    size_t features = problem->features;
    block_t *blocks = must_alloc(BLOCKS, sizeof *blocks);
    random_rows_t *sample = must_alloc(1, sizeof *sample);
    *sample =
        (random_rows_t){{rows, features, loss_has_classes(problem->loss) ? max_size(problem->outputs, 2) : 0,
                         BLOCKS, .blocks = blocks},
                        vector_new(rows * features),
                        vector_new(rows),
                        vector_new(rows)};
    fill(sample, problem, stored == STORED_SPARSE ? 0.1 : 0.7, random);
    for (size_t b = 0; b < BLOCKS; b++) {
        size_t first = rows * b * b / BLOCKS / BLOCKS, end = rows * (b + 1) * (b + 1) / BLOCKS / BLOCKS;
        blocks[b] = (block_t){.rows = end - first,
                              .form = (value_form_t)min_size(b % FORMS, VALUES_SCALED),
                              .power = 1e7,
                              .targets = sample->targets + first,
                              .weights = sample->weights + first};
        bool sparse = stored == STORED_SPARSE || (stored == STORED_MIXED && b >= BLOCKS / 2);
        if (!sparse && b % FORMS > VALUES_SCALED)
            scale_by_column(&blocks[b], features);
        writer_t exceptions = {0};
        (sparse ? store_sparse : store_dense)(&blocks[b], sample->values + first * features, features,
                                              &exceptions);
        keep_exceptions(&blocks[b], &exceptions);
    }
    return sample;
}

void random_rows_destroy(random_rows_t *sample)
{
    for (size_t b = 0; b < BLOCKS; b++) {
        free((void *)sample->dataset.blocks[b].values);
        free((void *)sample->dataset.blocks[b].starts);
        free((void *)sample->dataset.blocks[b].indices);
        free((void *)sample->dataset.blocks[b].column_powers);
        free((void *)sample->dataset.blocks[b].column_units);
        free((void *)sample->dataset.blocks[b].exceptions);
        free((void *)sample->dataset.blocks[b].exception_starts);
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
