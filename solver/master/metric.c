#include "solver/master/metric.h"

#include "solver/master/factor.h"

void metric_set(proximal_t *proximal, const solve_t *solve, bool identity)
{
    const moments_t *scales = &solve->rule.scales;
    moments_t *metric = &proximal->metric;
    proximal->problem = solve->problem;
    metric->mass = identity ? 1 : scales->mass;
    for (size_t j = 0; j < scales->features; j++) {
        bool centred =
            solve->problem.intercept && !identity; /* centring needs an intercept to take up the offset */
        metric->means[j] = centred ? scales->means[j] : 0;
        metric->diagonal[j] = identity ? 1 : centred ? scales->diagonal[j] : moments_raw(scales, j);
    }
    if (!identity)
        complete_diagonal(metric, &solve->problem, 1);
}
