/* Dual coordinate steps on a shard that has all of a job's rows, for one output under l2. */
#ifndef SOLVER_WORKER_DUAL_STEPS_H
#define SOLVER_WORKER_DUAL_STEPS_H

#include "common/random.h"
#include "solver/worker/local_rows.h"

typedef struct dual_steps dual_steps_t;

/* They start at zero. The rows and the objective outlive them. NULL when memory runs out. */
dual_steps_t *dual_steps_new(const local_rows_t *rows, const objective_t *objective);
void dual_steps_destroy(void *state);

/* On all features. Zero takes the place of a point that overflowed. */
void dual_steps_point(const dual_steps_t *steps, double *point);

/* Steps on every row once. Returns an estimate of the relative gap that the point's
 * gradient would prove, which is not finite after an overflow. */
double dual_steps_sweep(dual_steps_t *steps, random_t *random);

#endif
