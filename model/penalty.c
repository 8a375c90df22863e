#include "model/penalty.h"

double penalty_l1_value(penalty_t penalty, size_t count, const double *weights)
{
    double sum = 0;
    for (size_t j = 0; penalty.l1 > 0 && j < count; j++)
        sum += fabs(weights[j]);
    return penalty.l1 * sum;
}
