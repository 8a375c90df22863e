/* How much each row of a shard counts: its own weight times its class's, or zero when it is on the other
 * side of the held-out split. Nothing is stored for a row; the split is a hash of its position. */
#ifndef SOLVER_WORKER_ROWS_H
#define SOLVER_WORKER_ROWS_H

#include "solver/census.h"
#include "solver/commands.h"
#include "solver/kernels/kernels.h"

typedef struct {
    const dataset_t *dataset;
    size_t *block_starts;  /* the position of each block's first row, then the number of rows */
    double *class_weights; /* one for each class, or NULL */
    double holdout;
    uint64_t seed;
    row_choice_t choice;
} rows_t;

/* Every row starts out counting by its own weight. False when memory runs out. */
bool rows_init(rows_t *rows, const dataset_t *dataset);
void rows_release(rows_t *rows);

/* Up to `most` rows from a position, within one block. */
batch_t rows_batch(const rows_t *rows, size_t position, size_t most);
void rows_weigh(const rows_t *rows, batch_t batch, double scale, double *weights);

/* Fills in everything but the threads and the memory. */
census_t rows_census(const rows_t *rows);

#endif
