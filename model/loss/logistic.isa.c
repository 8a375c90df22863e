/* y log(1 + exp(-t)) + (1 - y) log(1 + exp(t)), for score t and a class or a share of successes y. */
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
        double score = batch.scores[i], missed = score > 0 ? 1 - batch.targets[i] : batch.targets[i];
        double odds = batch.curvatures[i], likely = 1 / (1 + odds), unlikely = odds * likely;
        sum += batch.weights[i] * (simd_log1p(odds) + missed * fabs(score));
        batch.slopes[i] = batch.weights[i] * (score > 0 ? missed - unlikely : unlikely - missed);
        batch.curvatures[i] = batch.weights[i] * likely * unlikely;
    }
    return sum;
}

static double class_deviance(const double *scores, size_t position, double share)
{
    return share > 0 ? 2 * share * (log(share) - scores_log_probability(scores, 1, position)) : 0;
}

static double deviance(const double *scores, size_t outputs, double target)
{
    (void)outputs;
    return class_deviance(scores, 0, 1 - target) + class_deviance(scores, 1, target);
}

const loss_kernel_t ISA_NAME(logistic) = {evaluate, deviance};
