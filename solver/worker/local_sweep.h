/* Passes over a task's local rows, at a point that the sweep keeps. The sums leave out the penalty. */
#ifndef SOLVER_WORKER_LOCAL_SWEEP_H
#define SOLVER_WORKER_LOCAL_SWEEP_H

#include "data/store/arena.h"
#include "solver/overlaps.h"
#include "solver/worker/group_sums.h"
#include "solver/worker/local_rows.h"

/* The tables are as in solver/kernels/chunk.h. */
typedef struct {
    double value;
    double *gradient;
    double *firsts, *seconds; /* the values and their squares, each times its row's curvature */
    double *products;         /* an arrow, a block's lower triangle by rows, or the groups' */
    overlap_list_t overlaps;
    group_scratch_t links;
    double *scores; /* scratch */
} local_sums_t;

typedef struct {
    const objective_t *objective;
    const local_rows_t *rows;
    size_t stride, table_size;
    double *point;
    double *reported; /* the gradient as the master knows it */
    size_t threads;
    local_sums_t *sums;           /* one for each thread; after a pass, the first has the totals */
    arena_t arena, product_arena; /* their huge pages halve the cost of scattered sums */
} local_sweep_t;

/* The point starts at zero. The sweep takes fewer threads if `memory` bytes do not hold their sums. False
 * when memory runs out; release it either way. */
bool local_sweep_init(local_sweep_t *sweep, const local_rows_t *rows, const objective_t *objective,
                      double memory);
void local_sweep_release(local_sweep_t *sweep);

/* What a pass sums. */
typedef struct {
    sums_choice_t choice;
    feature_list_t head; /* of an arrow, or the features of a block */
    size_t period;       /* a block takes one row in so many */
    double scale;        /* of its sums, in the answer */
    float *inverses;     /* for overlaps, as in overlap_search.h; NULL finds none */
    group_layout_t groups;
} sweep_order_t;

void sweep_order_release(sweep_order_t *order);

size_t local_sweep_product_count(const local_sweep_t *sweep, const sweep_order_t *order);
bool local_sweep_run(local_sweep_t *sweep, const sweep_order_t *order); /* false when memory runs out */

#endif
