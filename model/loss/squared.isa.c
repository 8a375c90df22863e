/* (t - y)^2 / 2, for score t and response y. */
#include "model/loss/loss.h"

static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double residual = batch.scores[i] - batch.targets[i];
        batch.slopes[i] = batch.weights[i] * residual;
        batch.curvatures[i] = batch.weights[i];
        sum += batch.slopes[i] * residual;
    }
    return sum / 2;
}

static double deviance(const double *scores, size_t outputs, double target)
{
    (void)outputs;
    return (scores[0] - target) * (scores[0] - target);
}

const loss_kernel_t ISA_NAME(squared) = {evaluate, deviance};
