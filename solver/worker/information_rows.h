/* A shard's rows as vectors over the columns of solver/information.h, and one thread's sums of them. */
#ifndef SOLVER_WORKER_INFORMATION_ROWS_H
#define SOLVER_WORKER_INFORMATION_ROWS_H

#include "solver/information.h"
#include "solver/worker/exact_batch.h"

/* What the last COMMAND_INFORMATION asked for. The operands' directions are the derived ones, then the step.
 */
typedef struct {
    information_layout_t layout;
    exact_operands_t operands;
    alteration_t alteration;
    weighing_t weighing;
} information_request_t;

/* One thread's scratch. A row's gradient is `slope` times its vector. */
typedef struct {
    const information_layout_t *layout;
    exact_batch_t batch;
    size_t count; /* of the vector's entries in the head */
    uint32_t *columns;
    double *values;
    size_t tail_count, tail_column; /* more than one is a fault of the request; the column counts from 0 */
    double tail_value, slope;
} information_rows_t;

/* False when memory runs out; release it either way. */
bool information_rows_init(information_rows_t *rows, const objective_t *objective,
                           const information_request_t *request);
void information_rows_release(information_rows_t *rows);
void information_rows_take(information_rows_t *rows, size_t row); /* of the loaded batch */

double information_rows_bytes(const problem_t *problem,
                              const information_layout_t *layout); /* with the sums */

typedef enum { SWEEP_DONE, SWEEP_NO_MEMORY, SWEEP_CROWDED_TAIL } sweep_outcome_t;

/* Fills initialised sums from the rows at positions from `first` up to `end`. */
sweep_outcome_t information_rows_sum(const objective_t *objective, const information_request_t *request,
                                     size_t first, size_t end, information_t *sums);

#endif
