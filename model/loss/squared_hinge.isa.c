/* max(0, 1 - b t)^2, for score t and sign b. */
#include "model/loss/loss.h"

static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double sign = 2 * batch.targets[i] - 1, slack = 1 - sign * batch.scores[i];
        double curvature = slack < 0 ? 0 : 2 * batch.weights[i];
        batch.slopes[i] = -curvature * sign * slack;
        batch.curvatures[i] = curvature;
        sum += curvature * slack * slack;
    }
    return sum / 2;
}

const loss_kernel_t ISA_NAME(squared_hinge) = {evaluate, NULL};
