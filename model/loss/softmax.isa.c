/* log(sum over k of exp(t[k])) - t[y], for scores t and class y.
 *
 * The other classes are summed apart from the row's own, so that a tiny loss keeps its digits. */
#include "model/loss/elementary.h"
#include "model/loss/loss.h"

static double evaluate(const loss_batch_t *given)
{
    const loss_batch_t batch = *given;
    const size_t rows = given->rows;
    double top[LOSS_BATCH], own[LOSS_BATCH], others[LOSS_BATCH], inverse[LOSS_BATCH], sum = 0;
    for (size_t i = 0; i < rows; i++) {
        top[i] = own[i] = batch.scores[(size_t)batch.targets[i] * LOSS_BATCH + i];
        others[i] = 0;
    }
    for (size_t k = 0; k < batch.outputs; k++) {
        const double *scores = batch.scores + k * LOSS_BATCH;
#pragma omp simd
        for (size_t i = 0; i < rows; i++)
            top[i] = scores[i] > top[i] ? scores[i] : top[i];
    }
    for (size_t k = 0; k < batch.outputs; k++) {
        const double *scores = batch.scores + k * LOSS_BATCH, position = (double)k;
        double *chances = batch.curvatures + k * LOSS_BATCH;
#pragma omp simd
        for (size_t i = 0; i < rows; i++) {
            chances[i] = simd_exp(scores[i] - top[i]);
            others[i] += batch.targets[i] == position ? 0 : chances[i];
        }
    }
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < rows; i++) {
        double mine = simd_exp(own[i] - top[i]), excess = others[i] + (mine - 1);
        inverse[i] = 1 / (mine + others[i]);
        sum += batch.weights[i] * (simd_log1p(excess) + (top[i] - own[i]) + 0 * excess); /* NaN stays NaN */
    }
    for (size_t k = 0; k < batch.outputs; k++) {
        double *chances = batch.curvatures + k * LOSS_BATCH, *slopes = batch.slopes + k * LOSS_BATCH;
        const double position = (double)k;
#pragma omp simd
        for (size_t i = 0; i < rows; i++) {
            chances[i] *= inverse[i];
            slopes[i] =
                batch.weights[i] * (batch.targets[i] == position ? -others[i] * inverse[i] : chances[i]);
        }
    }
    return sum;
}

static double deviance(const double *scores, size_t outputs, double target)
{
    return -2 * scores_log_probability(scores, outputs, (size_t)target);
}

const loss_kernel_t ISA_NAME(softmax) = {evaluate, deviance};
