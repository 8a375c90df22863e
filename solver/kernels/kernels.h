/* The loops over stored values. A sweep calls them on one batch of rows after another, so the rows come
 * from memory once and are in cache for every later use. Sums are in double precision. */
#ifndef SOLVER_KERNELS_KERNELS_H
#define SOLVER_KERNELS_KERNELS_H

#include "model/loss/loss.h"
#include "solver/kernels/panel.h"

typedef struct {
    const block_t *block;
    size_t first, count; /* from 1 to LOSS_BATCH rows */
} batch_t;

/* Scores and factors are laid out as in loss_batch_t. */
typedef struct {
    /* scores = rows . point */
    void (*score)(batch_t batch, const panel_t *point, double *scores);
    /* sums += factors' . rows, where the intercept's column is all ones */
    void (*add)(batch_t batch, const double *factors, panel_t *sums);
    /* the same with every value squared */
    void (*add_squares)(batch_t batch, const double *factors, panel_t *sums);
} kernels_t;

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
} row_kernels_t;

const kernels_t *kernels_for(const block_t *block, isa_t isa);
const row_kernels_t *row_kernels_for(isa_t isa);

static inline double block_value(const block_t *block, bool single, size_t at)
{
    return single ? ((const float *)block->values)[at] : ((const double *)block->values)[at];
}

static inline size_t block_values(const block_t *block)
{
    return block->starts ? block->starts[block->rows] - block->starts[0] : block->rows * block->columns;
}

/* The intercepts' part of `score`. */
static inline void add_intercepts(size_t rows, const panel_t *point, double *scores)
{
    for (size_t k = 0; k < point->outputs; k++) {
        double intercept = point->intercepts[k];
#pragma omp simd
        for (size_t i = 0; i < rows; i++)
            scores[k * LOSS_BATCH + i] += intercept;
    }
}

/* The intercepts' part of `add`. */
static inline void sum_factors(size_t rows, const double *factors, panel_t *sums)
{
    for (size_t k = 0; k < sums->outputs; k++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = 0; i < rows; i++)
            sum += factors[k * LOSS_BATCH + i];
        sums->intercepts[k] += sum;
    }
}

#endif
