/* Write a move as dw in the weights and M in the rows' mean score, so that the gradient has the parts
 *
 *     t, the intercept's,   and   g = gradient - mean * t.
 *
 * Convexity gives f(x) - f* <= A + |t M|, where A is either of these, whatever the data:
 *
 *     |g|^2 / (2 l2), with g the shortest subgradient, since l2 makes f strongly convex in the weights;
 *     (1 - r) S + l1 |w| + r g'w, where S >= 0 is f without l1, and r <= 1 scales g to within l1.
 *
 * The intercept has no penalty, so one thing is assumed: f rises by at least h M^2 / (2 CAUTION) as the mean
 * score leaves its optimum, where h is the intercept's curvature at the last anchor. With B = CAUTION t^2 /
 * (2 h),
 *
 *     sqrt(f(x) - f*) <= sqrt(B) + sqrt(A + B).
 *
 * Each slope is first enlarged by an estimate of its rounding error. A weight with a factor is taken in units
 * of it. Free weights join the intercept: their imbalance (free_columns.h) stands for t^2 / h, and balancing
 * it moves any other slope by at most its root times that of the column's curvature. */
#include "solver/master/gap.h"

#include <float.h>
#include <math.h>

static const double CAUTION = 100;

/* The intercept's Newton step. From 1 on, the curvature could fade before the optimum, however far that is.
 */
static const double FARTHEST_STEP = 0.5;

static const double FLATTEST_IN_NOISE = 1e-4; /* for a gradient that is no more than its own rounding error */

/* Units of rounding in a score, and in a sum over the rows beside those that grow with the root of its
 * length. */
static const double SCORE_ROUNDING = 4, SUM_ROUNDING = 4, ROWS_A_ROUNDING = 64;

typedef struct {
    double flattest, slope_noise;
    double intercepts; /* B */
    double squares, noise_squares;
    double steepest, along, weights; /* the largest |g|, g'w and |w| */
    double score_noise;              /* what the rounding of scores adds to the objective */
    double estimated;
} gap_sums_t;

double gap_score_noise(const moments_t *scales, const double *row)
{
    double sum = scales->mass * row[scales->features] * row[scales->features];
#pragma omp simd reduction(+ : sum)
    for (size_t j = 0; j < scales->features; j++)
        sum += (scales->diagonal[j] + scales->mass * scales->means[j] * scales->means[j]) * row[j] * row[j];
    return pow(SCORE_ROUNDING * DBL_EPSILON, 2) * sum;
}

double gap_slope_noise(const problem_t *problem, double rows, double value)
{
    double pearson = loss_has_classes(problem->loss) ? 1 : 2 * value; /* the rows' slopes^2 / curvature */
    return (SUM_ROUNDING + sqrt(rows / ROWS_A_ROUNDING)) * DBL_EPSILON * sqrt(pearson);
}

/* Of one output: t^2 / h. */
static double imbalance(const gap_context_t *context, const double *gradient, double slope_noise)
{
    double t = gradient[context->problem->features];
    if (!context->problem->has_free_weights)
        return t * t / context->least_mass;
    if (!context->free_columns)
        return INFINITY;
    return free_columns_imbalance(context->free_columns, context->scales, context->least_mass, gradient,
                                  slope_noise);
}

static bool is_in_reach(const problem_t *problem, double t, double mass)
{
    return problem->loss->slope_range != SLOPES_OF_A_MEAN || fabs(t) <= FARTHEST_STEP * mass;
}

static void add_output(const gap_context_t *context, const double *row, const double *gradient,
                       gap_sums_t *total)
{
    const problem_t *problem = context->problem;
    const moments_t *scales = context->scales;
    gap_sums_t sums = *total;
    double t = gradient[problem->features], noise = gap_score_noise(scales, row);
    double unbalanced = imbalance(context, gradient, sums.slope_noise);
    double drift = problem->has_free_weights ? sqrt(unbalanced) : 0;
    sums.intercepts += is_in_reach(problem, t, context->least_mass) ? CAUTION * unbalanced / 2 : INFINITY;
    sums.estimated += CAUTION * t * t / (2 * scales->mass);
    sums.score_noise += noise;
    for (size_t j = 0; j < problem->features; j++) {
        double factor = problem_factor(problem, j);
        penalty_t penalty = penalty_times(problem->penalty, factor);
        double smooth = gradient[j] - scales->means[j] * t, g = penalty_least_slope(penalty, row[j], smooth);
        double raw = scales->diagonal[j] + scales->mass * scales->means[j] * scales->means[j];
        double spread = problem->intercept ? scales->diagonal[j] : raw;
        double least =
            penalty.l2 + sums.flattest * raw + (g * g <= noise * spread ? FLATTEST_IN_NOISE * spread : 0);
        sums.estimated += g == 0 ? 0 : g * g / (2 * least);
        if (factor == 0)
            continue;
        double unit = problem->factors ? 1 / factor : 1, moved = drift > 0 ? drift * sqrt(spread) : 0;
        if (moved > 0)
            g = row[j] != 0 ? fabs(g) + moved : penalty_least_slope(penalty, 0, fabs(smooth) + moved);
        sums.squares += g * unit * g * unit;
        sums.noise_squares += raw * unit * unit;
        if (problem->penalty.l1 == 0)
            continue;
        double error = sums.slope_noise * sqrt(raw) + moved;
        sums.steepest = fmax(sums.steepest, (fabs(smooth) + error) * unit);
        sums.along += smooth * row[j] + error * fabs(row[j]);
        sums.weights += factor * fabs(row[j]);
    }
    *total = sums;
}

static double bound_by_l2(penalty_t penalty, double squares, const gap_sums_t *sums)
{
    double length = sqrt(squares) + sums->slope_noise * sqrt(sums->noise_squares);
    return penalty.l2 > 0 ? length * length / (2 * penalty.l2) : INFINITY;
}

static double bound_by_l1(penalty_t penalty, double value, const gap_sums_t *sums)
{
    double r = sums->steepest > penalty.l1 ? penalty.l1 / sums->steepest : 1;
    return penalty.l1 > 0 ? fabs((1 - r) * value + penalty.l1 * sums->weights + r * sums->along) : INFINITY;
}

static double whole_bound(double weights, const gap_sums_t *sums)
{
    double root = sqrt(sums->intercepts) + sqrt(weights + sums->intercepts) + sqrt(sums->score_noise);
    return isnan(root) ? INFINITY : root * root;
}

gap_t gap_bound(const gap_context_t *context, double flattest, const double *point, double value,
                const double *gradient)
{
    const problem_t *problem = context->problem;
    gap_sums_t sums = {.flattest = flattest};
    sums.slope_noise = gap_slope_noise(problem, context->rows, value);
    for (size_t at = 0; at < problem_size(problem); at += problem_width(problem))
        add_output(context, point + at, gradient + at, &sums);
    double weights =
        fmin(bound_by_l2(problem->penalty, sums.squares, &sums), bound_by_l1(problem->penalty, value, &sums));
    double proved = whole_bound(weights, &sums);
    return (gap_t){proved, bound_by_l2(problem->penalty, 0, &sums), fmin(sums.estimated, proved)};
}

/* The features' means are no longer than the longest row, and their raw curvatures add up to no more than the
 * mass times its square. */
double gap_bound_by_totals(const problem_t *problem, double rows, const double *point,
                           const gradient_totals_t *totals)
{
    double t = totals->intercept_slope, mass = fmax(totals->mass, LEAST_MASS),
           intercept = point[problem->features];
    double raw = mass * totals->longest_row * totals->longest_row;
    double scores = raw * vector_dot(problem->features, point, point) + mass * intercept * intercept;
    gap_sums_t sums = {.slope_noise = gap_slope_noise(problem, rows, totals->value),
                       .intercepts = is_in_reach(problem, t, mass) ? CAUTION * t * t / (2 * mass) : INFINITY,
                       .noise_squares = raw,
                       .score_noise = pow(SCORE_ROUNDING * DBL_EPSILON, 2) * scores};
    double length = sqrt(totals->slope_squares) + fabs(t) * totals->longest_row;
    return whole_bound(bound_by_l2(problem->penalty, length * length, &sums), &sums);
}

double gradient_norm(const problem_t *problem, const double *point, const double *gradient)
{
    if (problem->penalty.l1 == 0)
        return sqrt(vector_dot(problem_size(problem), gradient, gradient));
    double sum = 0;
    for (size_t at = 0; at < problem_size(problem); at += problem_width(problem))
        for (size_t j = 0; j <= problem->features; j++) {
            double g = penalty_least_slope(problem_penalty_on(problem, j), point[at + j], gradient[at + j]);
            sum += g * g;
        }
    return sqrt(sum);
}
