#include "solver/proximal.h"

#include <math.h>

void proximal_descend(const proximal_t *proximal, const double *point, const double *gradient, double *raw)
{
    const moments_t *metric = &proximal->metric;
    size_t features = metric->features;
    for (size_t k = 0; k < proximal->problem.outputs; k++) {
        size_t at = k * (features + 1);
        double slope = gradient[at + features];
        raw[at + features] = point[at + features] + vector_dot(features, metric->means, point + at) -
                             proximal->step * slope / metric->mass;
#pragma omp simd
        for (size_t j = 0; j < features; j++)
            raw[at + j] = point[at + j] - proximal->step * (gradient[at + j] - metric->means[j] * slope) /
                                              metric->diagonal[j];
    }
}

void proximal_threshold(const proximal_t *proximal, const double *raw, double *point)
{
    const moments_t *metric = &proximal->metric;
    size_t features = metric->features;
    double pull = proximal->step * proximal->problem.penalty.l1;
    for (size_t k = 0; k < proximal->problem.outputs; k++) {
        size_t at = k * (features + 1);
        for (size_t j = 0; j < features; j++) {
            double left =
                fabs(raw[at + j]) - pull * problem_factor(&proximal->problem, j) / metric->diagonal[j];
            point[at + j] = left <= 0 ? 0 : copysign(left, raw[at + j]);
        }
        point[at + features] = raw[at + features] - vector_dot(features, metric->means, point + at);
    }
}

double proximal_distance(const proximal_t *proximal, const double *x, const double *y)
{
    const moments_t *metric = &proximal->metric;
    size_t features = metric->features;
    double sum = 0;
    for (size_t k = 0; k < proximal->problem.outputs; k++) {
        size_t at = k * (features + 1);
        double score = x[at + features] - y[at + features];
#pragma omp simd reduction(+ : sum, score)
        for (size_t j = 0; j < features; j++) {
            double move = x[at + j] - y[at + j];
            sum += metric->diagonal[j] * move * move;
            score += metric->means[j] * move;
        }
        sum += metric->mass * score * score;
    }
    return sum;
}

double proximal_secant(const proximal_t *proximal, const double *x, const double *x_gradient, const double *y,
                       const double *y_gradient)
{
    size_t size = problem_size(&proximal->problem);
    double rise = 0, run = proximal_distance(proximal, x, y);
#pragma omp simd reduction(+ : rise)
    for (size_t i = 0; i < size; i++)
        rise += (x_gradient[i] - y_gradient[i]) * (x[i] - y[i]);
    return run == 0 ? 0 : rise / run;
}
