/* For a step s that changes the gradient by y, the curvature relative to B0 is y' inverse(B0) y / y's, the
 * scale that L-BFGS gives its own start. The factor is the geometric mean of those since the last anchor. */
#include "solver/master/inflation.h"

#include <math.h>

static const double MOST_INFLATION = 8; /* more would crawl in all the directions that are not stiff */

void inflation_observe(inflation_t *inflation, const factor_t *start, const solve_t *solve,
                       const probe_t *probe, double *work)
{
    size_t size = solve->size;
    double *y = work, *other = work + size;
    if (!isfinite(probe->value))
        return;
    vector_subtract(size, probe->gradient, solve->best.gradient, y);
    vector_subtract(size, probe->point, solve->best.point, other);
    double along = vector_dot(size, y, other);
    vector_copy(size, y, other);
    factor_solve(start, 1, other);
    double logarithm = log(inflation->in_use * vector_dot(size, y, other) / along);
    if (isfinite(logarithm)) {
        inflation->log_sum += logarithm;
        inflation->count++;
    }
}

double inflation_renew(inflation_t *inflation)
{
    double wanted = inflation->count > 0 ? exp(inflation->log_sum / inflation->count) : inflation->in_use;
    *inflation = (inflation_t){.in_use = fmax(1, fmin(wanted, MOST_INFLATION))};
    return inflation->in_use;
}
