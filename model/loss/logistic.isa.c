/* y log(1 + exp(-t)) + (1 - y) log(1 + exp(t)), for score t and a class or a share of successes y. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

/* Short loops overlap their iterations better than one long one.
 *
 * For odds from 0 to 1, log(1 + odds) is log(c) + log((1 + s) / (1 - s)), with s = (1 + odds - c) / (1 + odds
 * + c). The c is 1 or 2, whichever is nearer. One division serves both that and the probability. */
static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    double ratios[LOSS_BATCH], sum = 0;
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++)
        batch.curvatures[i] = simd_exp(-fabs(batch.scores[i]));
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double score = batch.scores[i], missed = score > 0 ? 1 - batch.targets[i] : batch.targets[i];
        double odds = batch.curvatures[i], doubled = odds > M_SQRT2 - 1 ? 1 : 0, below = odds + 2 + doubled;
        double inverse = 1 / ((1 + odds) * below), likely = below * inverse, unlikely = odds * likely;
        ratios[i] = (odds - doubled) * (1 + odds) * inverse;
        sum += batch.weights[i] * (doubled * M_LN2 + missed * fabs(score));
        batch.slopes[i] = batch.weights[i] * (score > 0 ? missed - unlikely : unlikely - missed);
        batch.curvatures[i] = batch.weights[i] * likely * unlikely;
    }
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++)
        sum += batch.weights[i] * log_of_ratio(ratios[i]);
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
