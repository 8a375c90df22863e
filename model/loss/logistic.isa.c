/* log(1 + exp(-b t)), for score t and sign b. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

/* Two short loops overlap their iterations better than one long one. */
static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    double sum = 0;
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++)
        batch.curvatures[i] = simd_exp(-fabs(batch.scores[i]));
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double sign = 2 * batch.targets[i] - 1, margin = sign * batch.scores[i];
        double odds = batch.curvatures[i], likely = 1 / (1 + odds), unlikely = odds * likely;
        sum += batch.weights[i] * (simd_log1p(odds) + (fabs(margin) - margin) / 2);
        batch.slopes[i] = -batch.weights[i] * sign * (margin > 0 ? unlikely : likely);
        batch.curvatures[i] = batch.weights[i] * likely * unlikely;
    }
    return sum;
}

static double deviance(const double *scores, size_t outputs, double target)
{
    return -2 * scores_log_probability(scores, outputs, (size_t)target);
}

const loss_kernel_t ISA_NAME(logistic) = {evaluate, deviance};
