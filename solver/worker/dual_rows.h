/* The copy of a shard's rows that dual steps work on. Its values are floats, since the steps only propose a
 * point, and the stored rows check it.
 *
 * Most features of text are in one row alone. Such a *lone* feature's weight follows from that row's slope,
 * so the steps leave it out, and the weights of the *shared* ones stay in the cache. */
#ifndef SOLVER_WORKER_DUAL_ROWS_H
#define SOLVER_WORKER_DUAL_ROWS_H

#include "data/store/arena.h"
#include "solver/packing.h"
#include "solver/worker/objective.h"

typedef struct {
    uint32_t feature; /* the number of a shared one, and otherwise the problem's own */
    float value;
} dual_entry_t;

/* One cache line. */
typedef struct {
    dual_entry_t *entries; /* the shared ones first */
    uint32_t shared, count;
    double shared_squares, lone_squares;

    double slope;                      /* its dual variable */
    double score;                      /* where its last step ended */
    double loss_slope, loss_curvature; /* of its loss there */
} dual_row_t;

typedef struct {
    size_t count;
    dual_row_t *at;                      /* those with no weight have no entries */
    double *targets, *weights, *offsets; /* the last may be NULL */
    feature_list_t shared;               /* what each number stands for, commonest first */
    size_t common;                       /* how many of those are in dozens of rows */
    double longest;                      /* no row's Euclidean length is greater */

    size_t threads;
    arena_t *arenas; /* one for each */
} dual_rows_t;

/* Under the objective's present weights. False when memory runs out; release the rows either way. */
bool dual_rows_copy(dual_rows_t *rows, const objective_t *objective);
void dual_rows_release(dual_rows_t *rows);

#endif
