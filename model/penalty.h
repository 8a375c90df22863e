/* What a model pays for its weights: l2/2 |w|^2 + l1 |w|_1. Intercepts are free. */
#ifndef MODEL_PENALTY_H
#define MODEL_PENALTY_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double l2, l1;
} penalty_t;

static inline bool penalty_is_none(penalty_t penalty)
{
    return penalty.l2 == 0 && penalty.l1 == 0;
}

/* What one weight pays if it is counted `factor` times over. */
static inline penalty_t penalty_times(penalty_t penalty, double factor)
{
    return (penalty_t){penalty.l2 * factor * factor, penalty.l1 * factor};
}

/* The slope nearest to zero at a weight, given the slope of everything but the l1 part. */
static inline double penalty_least_slope(penalty_t penalty, double weight, double smooth_slope)
{
    /* What l1 can balance. Choices between plain values need no branch, which would often be mispredicted. */
    double least = weight < 0 ? penalty.l1 : -penalty.l1, most = weight > 0 ? -penalty.l1 : penalty.l1;
    double balanced = smooth_slope > least ? smooth_slope : least;
    return smooth_slope - (balanced < most ? balanced : most);
}

#endif
