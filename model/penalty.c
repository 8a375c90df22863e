#include "model/penalty.h"

#include <math.h>

double penalty_l1_value(penalty_t penalty, size_t count, const double *weights)
{
    double sum = 0;
    for (size_t j = 0; penalty.l1 > 0 && j < count; j++)
        sum += fabs(weights[j]);
    return penalty.l1 * sum;
}

double penalty_least_slope(penalty_t penalty, double weight, double smooth_slope)
{
    if (weight != 0)
        return smooth_slope + copysign(penalty.l1, weight);
    return fabs(smooth_slope) <= penalty.l1 ? 0 : smooth_slope - copysign(penalty.l1, smooth_slope);
}
