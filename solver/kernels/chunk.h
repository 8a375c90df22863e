/* The loops over a task's own copy of its rows (solver/worker/local_rows.h).
 *
 * A table has `stride` numbers for each feature, one for each output and then padding, and the same for the
 * intercept after the last feature. */
#ifndef SOLVER_KERNELS_CHUNK_H
#define SOLVER_KERNELS_CHUNK_H

#include <stdint.h>

#include "model/loss/loss.h"

enum {
    TABLE_LANES = 4,          /* the stride is 1 for one output, and otherwise a multiple of this */
    ARROW_MOST_ENTRIES = 128, /* in a row; the products of a longer one cost as much as a hundred passes */
};

/* Sparse rows in order of length, so that the processor foresees where each one ends. */
typedef struct {
    size_t rows;
    bool single; /* the values are floats, which hold them exactly */
    uint32_t *starts, *features;
    void *values;
    double largest; /* of their sizes */
    double *targets, *weights;
    double *offsets; /* or NULL */
} row_chunk_t;

typedef struct {
    const row_chunk_t *chunk;
    size_t first, count; /* from 1 to LOSS_BATCH rows */
    size_t features, outputs, stride;
} chunk_batch_t;

static inline const double *chunk_offsets(chunk_batch_t batch)
{
    return batch.chunk->offsets ? batch.chunk->offsets + batch.first : NULL;
}

/* An arrow is the Hessian of rows that have at most one feature outside a short list, the head. It has a row
 * of `head` + 1 numbers for each feature: its products with each feature of the head, and then with itself if
 * it is outside. A product within the head lands on one side of the diagonal or the other. */
typedef struct {
    size_t head;
    const uint32_t *columns; /* each feature's position in the head, or `head` */
    double *numbers;
} arrow_sums_t;

/* Scores and factors are laid out as in loss_batch_t, with room for `stride` outputs. */
typedef struct {
    void (*score)(chunk_batch_t batch, const double *table, double *scores);
    void (*add)(chunk_batch_t batch, const double *factors, double *table);
    void (*add_squares)(chunk_batch_t batch, const double *factors, double *table);
    void (*add_arrow)(chunk_batch_t batch, const double *factors, arrow_sums_t arrow);
} chunk_kernels_t;

const chunk_kernels_t *chunk_kernels_for(isa_t isa);

static inline double chunk_value(const row_chunk_t *chunk, bool single, size_t at)
{
    return single ? ((const float *)chunk->values)[at] : ((const double *)chunk->values)[at];
}

#endif
