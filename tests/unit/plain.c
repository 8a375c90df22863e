#include "tests/unit/plain.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

double plain_shape(const loss_t *loss)
{
    return loss->shape == SHAPE_POWER ? 1.3 : loss->shape == SHAPE_THETA ? 2.5 : 0;
}

/* Replaces the scores with the slopes, and returns the loss. */
static double row_loss(const problem_t *problem, double y, double *scores)
{
    const char *loss = problem->loss->name;
    size_t outputs = problem->outputs;
    double t = scores[0], sign = 2 * y - 1, mean = exp(t), shape = problem->shape;
    if (problem->loss->target == TARGET_SHARE) {
        scores[0] = 1 / (1 + exp(-t)) - y;
        return y * log1p(exp(-t)) + (1 - y) * log1p(mean);
    }
    if (strcmp(loss, "gamma") == 0) {
        scores[0] = 1 - y / mean;
        return y / mean - 1 - log(y / mean);
    }
    if (strcmp(loss, "tweedie") == 0) {
        scores[0] = (mean - y) * pow(mean, 1 - shape);
        return pow(y, 2 - shape) / (1 - shape) / (2 - shape) - y * pow(mean, 1 - shape) / (1 - shape) +
               pow(mean, 2 - shape) / (2 - shape);
    }
    if (strcmp(loss, "negative-binomial") == 0) {
        scores[0] = shape * (mean - y) / (mean + shape);
        return (y > 0 ? y * log(y / mean) : 0) - (y + shape) * log((y + shape) / (mean + shape));
    }
    if (strcmp(loss, "logistic") == 0) {
        scores[0] = -sign / (1 + exp(sign * t));
        return fmax(-sign * t, 0) + log1p(exp(-fabs(t)));
    }
    if (strcmp(loss, "squared") == 0) {
        scores[0] = t - y;
        return (t - y) * (t - y) / 2;
    }
    if (strcmp(loss, "poisson") == 0) {
        scores[0] = exp(t) - y;
        return exp(t) - y * t + (y > 0 ? y * log(y) : 0) - y;
    }
    if (strcmp(loss, "squared-hinge") == 0) {
        scores[0] = -2 * sign * fmax(0, 1 - sign * t);
        return pow(fmax(0, 1 - sign * t), 2);
    }
    double own = scores[(size_t)y], total = 0;
    for (size_t k = 0; k < outputs; k++)
        total += exp(scores[k] - own);
    for (size_t k = 0; k < outputs; k++)
        scores[k] = exp(scores[k] - own) / total - (k == (size_t)y);
    return log(total);
}

double plain_objective(const problem_t *problem, const plain_t *data, const double *point, double *gradient)
{
    size_t features = problem->features, width = features + 1;
    double value = 0, *scores = vector_new(problem->outputs);
    for (size_t at = 0; at < problem->outputs * width; at++) {
        gradient[at] = at % width < features ? problem->penalty.l2 * point[at] : 0;
        value += gradient[at] * point[at] / 2;
    }
    for (size_t i = 0; i < data->rows; i++) {
        const double *row = data->values + i * features;
        double weight = (data->weights ? data->weights[i] : 1) / (double)data->rows;
        for (size_t k = 0; k < problem->outputs; k++) {
            scores[k] = point[k * width + features];
            for (size_t j = 0; j < features; j++)
                scores[k] += row[j] * point[k * width + j];
        }
        value += weight * row_loss(problem, data->targets[i], scores);
        for (size_t k = 0; k < problem->outputs; k++)
            for (size_t j = 0; j < width; j++)
                gradient[k * width + j] += weight * scores[k] * (j < features ? row[j] : problem->intercept);
    }
    free(scores);
    return value;
}

double plain_distance(size_t size, const double *x, const double *y)
{
    double apart = 0, largest = 1e-300;
    for (size_t i = 0; i < size; i++) {
        apart = isnan(x[i] - y[i]) ? INFINITY : fmax(apart, fabs(x[i] - y[i]));
        largest = fmax(largest, fabs(y[i]));
    }
    return apart / largest;
}
