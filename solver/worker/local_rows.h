/* A task's own copy of its rows, for the wide methods. It numbers only the features that it holds, so a pass
 * and its messages follow those and not the whole model. Every value is exactly the stored one. */
#ifndef SOLVER_WORKER_LOCAL_ROWS_H
#define SOLVER_WORKER_LOCAL_ROWS_H

#include "solver/kernels/chunk.h"
#include "solver/packing.h"
#include "solver/worker/objective.h"

typedef struct local_store local_store_t;

typedef struct {
    feature_list_t features; /* what each local number stands for, in the rows that these came from */
    uint8_t *tiers; /* of those features in ascending order (see feature_list_sort); NULL in a part */
    double largest; /* of the values' sizes */
    size_t values, fullest, longest; /* in all rows, in a chunk, and in a row */
    size_t chunk_count;
    row_chunk_t *chunks;
    local_store_t *store;
} local_rows_t;

/* These return false when memory runs out. The rows start zeroed, and are released either way. */

/* Copies the shard. The copy needs local_rows_weigh before use, and again when the objective changes. */
bool local_rows_copy(local_rows_t *rows, const objective_t *objective);
void local_rows_weigh(local_rows_t *rows, const objective_t *objective);

/* Replaces `part` with the given features of `whole`, in its rows that have any weight. */
bool local_rows_select(local_rows_t *part, const local_rows_t *whole, const uint8_t *feature_bits,
                       const objective_t *objective);

void local_rows_release(local_rows_t *rows);

#endif
