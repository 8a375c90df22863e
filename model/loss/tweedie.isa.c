/* Half of Tweedie's deviance, for score t, a response y that is not negative, and a power p from 1 to
 * under 2.
 *
 * With a = 2 - p, b = p - 1 and d = t - log(y), that is
 *
 *     y^a (exp(a d) - 1 - a d) / a  +  y^a (exp(-b d) - 1 + b d) / b,
 *
 * two terms that are never negative, and so cannot cancel. At y = 0 it is exp(a t) / a. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

/* One of the two terms, from `base` = y^a and `whole` = y^a exp(x), where x is d or -d times `rate`. */
static inline double term(double base, double whole, double x, double inverse_rate)
{
    return inverse_rate * (fabs(x) < SERIES_REACH ? base * x * x * exp_series(x) : whole - base - base * x);
}

/* Short loops overlap their iterations better than one long one. */
static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    const double a = 2 - batch.shape, b = batch.shape - 1, over_a = 1 / a, over_b = b > 0 ? 1 / b : 0;
    double logs[LOSS_BATCH], bases[LOSS_BATCH], rising[LOSS_BATCH], falling[LOSS_BATCH], sum = 0;
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++)
        logs[i] = log_of_label(batch.targets[i]);
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++)
        bases[i] = simd_exp(a * logs[i]);
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++) {
        double score = batch.weights[i] > 0 ? batch.scores[i] : 0;
        rising[i] = simd_exp(a * score);
        falling[i] = batch.targets[i] * simd_exp(batch.targets[i] > 0 ? -b * score : 0);
        logs[i] = score - logs[i];
    }
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double d = logs[i], weight = batch.weights[i];
        double both = term(bases[i], rising[i], a * d, over_a) + term(bases[i], falling[i], -b * d, over_b);
        sum += weight * (batch.targets[i] > 0 ? both : rising[i] * over_a);
        batch.slopes[i] = weight * (rising[i] - falling[i]);
        batch.curvatures[i] = weight * (a * rising[i] + b * falling[i]);
    }
    return sum;
}

const loss_kernel_t ISA_NAME(tweedie) = {evaluate, NULL};
