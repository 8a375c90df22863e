/* The penalty makes the objective l2-strongly convex in the weights, so with the intercept eliminated,
 *
 *     f(x) - f* <= sum over features of g^2 / (2 l2),   g = gradient - mean * (intercept's gradient).
 *
 * That holds whatever the data, where an estimate from B0 or H would miss a flat direction that they have
 * not seen. It is useless when l2 is zero or tiny beside a column's scale. So each feature is also credited
 * with FLATTEST times its raw curvature, which is free of units: no direction that is flatter than that
 * can be told from a duplicate column in double precision. */
#include "solver/master/gap.h"

#include <float.h>
#include <math.h>

static const double FLATTEST = 1e-14;
static const double FLATTEST_IN_NOISE = 1e-4; /* for a gradient that is no more than its own rounding error */
static const double INTERCEPT_CAUTION = 100;  /* its curvature was measured at the last anchor, not here */

/* The squared rounding error of a score, times the curvature. */
static double score_noise(const moments_t *scales, const double *row)
{
    double sum = scales->mass * row[scales->features] * row[scales->features];
    for (size_t j = 0; j < scales->features; j++)
        sum += (scales->diagonal[j] + scales->mass * scales->means[j] * scales->means[j]) * row[j] * row[j];
    return 16 * DBL_EPSILON * DBL_EPSILON * sum;
}

static void add_output(const problem_t *problem, const moments_t *scales, const double *row,
                       const double *gradient, gap_t *gap)
{
    double slope = gradient[problem->features], noise = score_noise(scales, row);
    double resolved = INTERCEPT_CAUTION * slope * slope / scales->mass, squares = 0;
    gap->proved += resolved / 2;
    for (size_t j = 0; j < problem->features; j++) {
        double g = penalty_least_slope(problem->penalty, row[j], gradient[j] - scales->means[j] * slope);
        double raw = scales->diagonal[j] + scales->mass * scales->means[j] * scales->means[j];
        double spread = problem->intercept ? scales->diagonal[j] : raw;
        double least =
            problem->penalty.l2 + FLATTEST * raw + (g * g <= noise * spread ? FLATTEST_IN_NOISE * spread : 0);
        resolved += g == 0 ? 0 : g * g / least;
        squares += g * g;
    }
    gap->proved += squares == 0 ? 0 : squares / problem->penalty.l2 / 2;
    gap->resolved += resolved / 2;
}

gap_t gap_bound(const problem_t *problem, const moments_t *scales, const double *point,
                const double *gradient)
{
    gap_t gap = {0};
    for (size_t at = 0; at < problem_size(problem); at += problem_width(problem))
        add_output(problem, scales, point + at, gradient + at, &gap);
    return gap;
}

double gradient_norm(const problem_t *problem, const double *point, const double *gradient)
{
    if (problem->penalty.l1 == 0)
        return sqrt(vector_dot(problem_size(problem), gradient, gradient));
    double sum = 0;
    for (size_t i = 0; i < problem_size(problem); i++) {
        bool is_weight = i % problem_width(problem) < problem->features;
        double g = is_weight ? penalty_least_slope(problem->penalty, point[i], gradient[i]) : gradient[i];
        sum += g * g;
    }
    return sqrt(sum);
}
