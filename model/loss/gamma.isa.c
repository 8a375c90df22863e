/* y exp(-t) - 1 + t - log(y), for score t and a response y above zero.
 *
 * With d = log(y) - t that is exp(d) - 1 - d. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

/* Two short loops overlap their iterations better than one long one. */
static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    double sum = 0;
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++)
        batch.curvatures[i] = log_of_label(batch.targets[i]) - batch.scores[i];
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double d = batch.weights[i] > 0 ? batch.curvatures[i] : 0, ratio = simd_exp(d);
        sum += batch.weights[i] * (fabs(d) < SERIES_REACH ? d * d * exp_series(d) : ratio - 1 - d);
        batch.slopes[i] = batch.weights[i] * (1 - ratio);
        batch.curvatures[i] = batch.weights[i] * ratio;
    }
    return sum;
}

const loss_kernel_t ISA_NAME(gamma) = {evaluate, NULL};
