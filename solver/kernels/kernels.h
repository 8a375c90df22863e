/* The loops over stored values. A sweep calls them on one batch of rows after another, so the rows come
 * from memory once and are in cache for every later use. Sums are in double precision. */
#ifndef SOLVER_KERNELS_KERNELS_H
#define SOLVER_KERNELS_KERNELS_H

#include "data/store/entries.h"
#include "model/loss/loss.h"
#include "solver/kernels/panel.h"

/* The fraction of values that are not zero, below which scattered products of rows beat OpenBLAS's dense
 * ones. */
static const double SPARSE_DENSITY = 0.15;

typedef struct {
    const block_t *block;
    size_t first, count; /* from 1 to LOSS_BATCH rows */
} batch_t;

/* The kernels' scores leave these out. NULL if there are none. */
static inline const double *batch_offsets(batch_t batch)
{
    return batch.block->offsets ? batch.block->offsets + batch.first : NULL;
}

/* Scores and factors are laid out as in loss_batch_t. */
typedef struct {
    /* scores = rows . point */
    void (*score)(batch_t batch, const panel_t *point, double *scores);
    /* sums += factors' . rows, where the intercept's column is all ones */
    void (*add)(batch_t batch, const double *factors, panel_t *sums);
    /* the same with every value squared */
    void (*add_squares)(batch_t batch, const double *factors, panel_t *sums);
} kernels_t;

typedef struct {
    size_t count;
    uint32_t *features;
    double *values;
} listed_row_t;

/* One row against plain vectors of all features. */
typedef struct {
    double (*dot)(const block_t *block, size_t row, const double *vector);
    void (*add)(const block_t *block, size_t row, double factor, double *vector);
    double (*square)(const block_t *block, size_t row);
    /* out = factor * (row - means), as floats or doubles */
    void (*centre)(const block_t *block, size_t row, size_t features, const double *means, double factor,
                   bool single, void *out);
    /* matrix += factor * row row', for a sparse row; each pair lands on one side of the diagonal or the other
     */
    void (*add_outer)(const block_t *block, size_t row, size_t features, double factor, double *matrix);
    /* Lists the row's values that are not zero, exactly as they were read, and returns their count. The
     * arrays have room for all its entries. */
    size_t (*list)(const block_t *block, size_t row, uint32_t *features, double *values);
    /* high + low += a listed row times a matrix with `columns` numbers for each feature, as if in twice the
     * precision of a double */
    void (*exact_product)(const listed_row_t *row, const double *matrix, size_t columns, double *high,
                          double *low);
} row_kernels_t;

const kernels_t *kernels_for(const block_t *block, isa_t isa);
const row_kernels_t *row_kernels_for(isa_t isa);

static inline size_t block_values(const block_t *block)
{
    return block->starts ? block->starts[block->rows] - block->starts[0] : block->rows * block->columns;
}

static inline size_t batch_values(batch_t batch)
{
    const block_t *block = batch.block;
    if (!block->starts)
        return batch.count * block->columns;
    return block->starts[batch.first + batch.count] - block->starts[batch.first];
}

/* What all of a block's stored values are still to be multiplied by. It is folded into scores and factors. */
static inline double block_unit(const block_t *block)
{
    return block->form == VALUES_SCALED && !block->column_units ? 1 / block->power : 1;
}

/* Where a panel keeps a feature's first output for this kind of block, and the step to its next. */
typedef struct {
    double *first;
    size_t step;
} feature_outputs_t;

static inline feature_outputs_t outputs_of(const panel_t *panel, const block_t *block, ptrdiff_t feature)
{
    if (block->starts)
        return (feature_outputs_t){panel->by_feature + (size_t)feature * panel->outputs, 1};
    return (feature_outputs_t){panel->by_output + feature, panel->stride};
}

/* The end of `score`, after the stored values: the unit, the intercepts and the exceptions. */
static inline void finish_scores(batch_t batch, const panel_t *point, double *scores)
{
    double unit = block_unit(batch.block);
    for (size_t k = 0; k < point->outputs; k++) {
        double intercept = point->intercepts[k];
#pragma omp simd
        for (size_t i = 0; i < batch.count; i++)
            scores[k * LOSS_BATCH + i] = scores[k * LOSS_BATCH + i] * unit + intercept;
    }
    exceptions_t found = block_exceptions(batch.block, batch.first, batch.count);
    for (const exception_t *at = found.first; at != found.end; at++) {
        feature_outputs_t weights = outputs_of(point, batch.block, exception_feature(batch.block, at));
        for (size_t k = 0; k < point->outputs; k++)
            scores[k * LOSS_BATCH + at->row - batch.first] += at->value * weights.first[k * weights.step];
    }
}

/* The end of `add` and `add_squares`: the intercepts and the exceptions. */
static inline void finish_sums(batch_t batch, const double *factors, bool squares, panel_t *sums)
{
    for (size_t k = 0; k < sums->outputs; k++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = 0; i < batch.count; i++)
            sum += factors[k * LOSS_BATCH + i];
        sums->intercepts[k] += sum;
    }
    exceptions_t found = block_exceptions(batch.block, batch.first, batch.count);
    for (const exception_t *at = found.first; at != found.end; at++) {
        feature_outputs_t to = outputs_of(sums, batch.block, exception_feature(batch.block, at));
        double value = squares ? at->value * at->value : at->value;
        for (size_t k = 0; k < sums->outputs; k++)
            to.first[k * to.step] += value * factors[k * LOSS_BATCH + at->row - batch.first];
    }
}

#endif
