/* exp(t) - y t + y log(y) - y, for score t and count y.
 *
 * With d = t - log(y) that is y (exp(d) - 1 - d), whose series avoids the cancellation at large counts. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double count = batch.targets[i], score = batch.weights[i] > 0 ? batch.scores[i] : 0;
        double mean = simd_exp(score), d = score - log_of_label(count);
        double near = count * d * d * exp_series(d);
        sum += batch.weights[i] * (fabs(d) < SERIES_REACH ? near : mean - count - count * d);
        batch.slopes[i] = batch.weights[i] * (mean - count);
        batch.curvatures[i] = batch.weights[i] * mean;
    }
    return sum;
}

static double deviance(const double *scores, size_t outputs, double target)
{
    (void)outputs;
    return 2 * (exp(scores[0]) - target + (target > 0 ? target * (log(target) - scores[0]) : 0));
}

const loss_kernel_t ISA_NAME(poisson) = {evaluate, deviance};
