/* A batch of rows scored without cancellation, and their derivatives in the kept problem
 * (solver/expansion.h). One thread's scratch, used for one batch after another. */
#ifndef SOLVER_WORKER_EXACT_BATCH_H
#define SOLVER_WORKER_EXACT_BATCH_H

#include "solver/expansion.h"
#include "solver/worker/objective.h"

/* A point and some directions, with all that multiplies one feature side by side. */
typedef struct {
    size_t directions;
    double *matrix; /* [(feature * outputs + output) * (1 + directions)]: the point, then each direction */
} exact_operands_t;

/* `directions` holds `count` points. False when memory runs out. The caller frees the matrix. */
bool exact_operands_init(exact_operands_t *operands, const problem_t *problem, const double *point,
                         const double *directions, size_t count);

typedef struct {
    const objective_t *objective;
    const exact_operands_t *operands;
    alteration_t alteration;

    size_t count;
    listed_row_t rows[LOSS_BATCH]; /* each ends with the intercept's 1, if there is one */
    double *products, *low;        /* for each row, laid out as one feature of the operands */
    double weights[LOSS_BATCH], targets[LOSS_BATCH];

    /* Laid out as in loss_batch_t. Under softmax, the curvatures are the kept classes' probabilities. */
    double *scores, *slopes, *kept_slopes, *curvatures;
    double totals[TOTAL_COUNT];
} exact_batch_t;

/* False when memory runs out; release it either way. */
bool exact_batch_init(exact_batch_t *batch, const objective_t *objective, const exact_operands_t *operands,
                      alteration_t alteration);
void exact_batch_release(exact_batch_t *batch);

/* Takes the rows from a position, up to `end`, that fit in one batch. */
void exact_batch_load(exact_batch_t *batch, size_t position, size_t end);

/* The scores of one row under every direction, for one output. */
static inline double *exact_batch_moves(const exact_batch_t *batch, size_t row, size_t output)
{
    return batch->products +
           (row * batch->objective->problem.outputs + output) * (1 + batch->operands->directions) + 1;
}

/* Under softmax, takes from each of a row's moves their mean under the kept probabilities. */
void exact_batch_centre_moves(exact_batch_t *batch, size_t row);

/* The batch's loss at `length` times the first direction. It overwrites the scores and the unaltered slopes.
 */
double exact_batch_loss_at(exact_batch_t *batch, double length, double *scratch);

#endif
