/* How much each row of a shard counts: its own weight times its class's, or zero when it is on the other
 * side of the held-out split. The split is a hash of the row's id, so it does not depend on the shards. */
#ifndef SOLVER_WORKER_ROWS_H
#define SOLVER_WORKER_ROWS_H

#include "solver/census.h"
#include "solver/commands.h"
#include "solver/kernels/kernels.h"

typedef struct {
    const dataset_t *dataset;
    size_t *block_starts;  /* the position of each block's first row, then the number of rows */
    double *class_weights; /* one for each class, or NULL */
    uint64_t seed;
    uint8_t *folds; /* of each row; NULL if none is held out */
    size_t fold_count, held_out_fold;
    row_choice_t choice;
} rows_t;

/* Every row starts out counting by its own weight. False when memory runs out. */
bool rows_init(rows_t *rows, const dataset_t *dataset);
void rows_release(rows_t *rows);

/* Either deals the rows: into a held-out fraction and the rest, or into folds. Fold 0 is then held out. */
bool rows_hold_out(rows_t *rows, double fraction, err_t *err);
bool rows_deal_folds(rows_t *rows, size_t count, err_t *err);
void rows_weigh_folds(const rows_t *rows, double *masses); /* while all rows count */

/* Up to `most` rows from a position, within one block. */
batch_t rows_batch(const rows_t *rows, size_t position, size_t most);
void rows_weigh(const rows_t *rows, batch_t batch, double scale, double *weights);

static inline bool rows_weigh_alike(const rows_t *rows, const block_t *block)
{
    return !block->weights && !rows->class_weights && rows->choice == ROWS_ALL;
}

/* Fills in everything but the threads and the memory. */
census_t rows_census(const rows_t *rows);

#endif
