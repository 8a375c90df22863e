/* Dual coordinate steps on a shard that has all of a job's rows, for one output under l2. */
#ifndef SOLVER_WORKER_DUAL_STEPS_H
#define SOLVER_WORKER_DUAL_STEPS_H

#include "common/random.h"
#include "solver/worker/objective.h"

typedef struct dual_steps dual_steps_t;

/* They start with no weights. The objective outlives them. NULL when memory runs out. */
dual_steps_t *dual_steps_new(const objective_t *objective, double intercept);
void dual_steps_destroy(void *state);

/* Steps once on every row that is not resting. Returns an estimate of the relative gap that the point's
 * gradient would prove, which is not finite after an overflow. */
double dual_steps_sweep(dual_steps_t *steps, random_t *random);

typedef struct {
    double mass;        /* the intercept's curvature */
    double longest_row; /* in Euclidean length */
} dual_scales_t;

/* Writes the point on all features, with the best intercept for its weights. */
dual_scales_t dual_steps_point(dual_steps_t *steps, double *point);

#endif
