/* y log(y / m) - (y + theta) log((y + theta) / (m + theta)), for count y and mean m = exp(t).
 *
 * Its slope is s = theta (m - y) / (m + theta). With g(v) = v - log(1 + v), the loss is
 *
 *     y g(s / y)  +  theta g(-s / theta),
 *
 * two terms that are never negative, and so cannot cancel. With r = (y + theta) / (m + theta), the
 * logarithms in them are those of m r / y and of r. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

static const double LEAST_COUNT = 1e-200; /* a smaller one adds nothing, and its inverse could overflow */

/* size g(s / size), from v = s / size and the logarithm of 1 + v. */
static inline double term(double size, double s, double v, double logarithm)
{
    return fabs(v) < SERIES_REACH ? s * v * log_series(v) : s - size * logarithm;
}

/* Short loops overlap their iterations better than one long one. */
static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    const double theta = batch.shape, over_theta = 1 / theta;
    double scores[LOSS_BATCH], ratios[LOSS_BATCH], sum = 0;
#pragma omp simd
    for (size_t i = 0; i < batch.rows; i++) {
        scores[i] = batch.weights[i] > 0 ? batch.scores[i] : 0;
        double mean = simd_exp(scores[i]), inverse = 1 / (mean + theta);
        ratios[i] = (batch.targets[i] + theta) * inverse;
        batch.slopes[i] = theta * ((mean - batch.targets[i]) * inverse);
        batch.curvatures[i] = batch.weights[i] * theta * ratios[i] * (mean * inverse);
    }
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double count = batch.targets[i], s = batch.slopes[i],
               over_count = 1 / (count > LEAST_COUNT ? count : 1);
        double first = term(count, s, s * over_count, scores[i] + simd_log(ratios[i] * over_count));
        sum += batch.weights[i] * (count > LEAST_COUNT ? first : s);
    }
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < batch.rows; i++) {
        double s = batch.slopes[i];
        sum += batch.weights[i] * term(theta, -s, -s * over_theta, simd_log(ratios[i]));
        batch.slopes[i] = batch.weights[i] * s;
    }
    return sum;
}

const loss_kernel_t ISA_NAME(negative_binomial) = {evaluate, NULL};
