#include "solver/master/descent.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"

#define ALWAYS_INLINE inline __attribute__((always_inline))

enum {
    MISSES_BEFORE_RESTART = 6, /* the pairs are then forgotten */
    MOST_MISSES = 40,
};

static const double SUFFICIENT_FALL = 1e-4;        /* of what the slope promises */
static const double SHORTEST = 0.1, LONGEST = 0.5; /* a new try, beside one that failed */

/* Of l1. It keeps a loose tol from changing which weights are zero. */
static const double WIDEST_MARGIN = 1e-4;

bool descent_init(descent_t *descent, const problem_t *problem, view_t *view, size_t pairs)
{
    *descent = (descent_t){.problem = problem, .view = view, .value = INFINITY};
    bool has_l1 = problem->penalty.l1 > 0;
    descent->direction = try_alloc(view->size, (has_l1 ? 3 : 1) * sizeof(float), NULL);
    bool ok = descent->direction && secants_init(&descent->model, problem, view, pairs);
    descent->point = vector_try_new(view->size, &ok);
    descent->gradient = vector_try_new(view->size, &ok);
    descent->aims = has_l1 ? vector_try_new(view->size, &ok) : NULL;
    if (descent->aims) {
        descent->mask = descent->direction + view->size;
        descent->sides = descent->mask + view->size;
    }
    return ok;
}

void descent_release(descent_t *descent)
{
    secants_release(&descent->model);
    free(descent->direction);
    free(descent->point);
    free(descent->gradient);
    free(descent->aims);
    *descent = (descent_t){0};
}

static size_t weight_count(const descent_t *descent)
{
    return descent->view->size - descent->view->outputs;
}

/* Between the lowest point and the view's. */
typedef struct {
    double slope, sy, squares; /* g's, s'y, and the new weights' */
} step_sums_t;

/* It is inlined, so that the loop is compiled once with factors and once without. */
static ALWAYS_INLINE void make_pair(const descent_t *descent, size_t first, size_t end, double l2,
                                    const double *factors, step_sums_t *sums)
{
    const double *point = descent->view->point, *gradient = descent->view->gradient;
    const double *old_point = descent->point, *old_gradient = descent->gradient;
    size_t spare = secants_spare(&descent->model);
    float *steps = descent->model.s[spare], *changes = descent->model.y[spare];
    double slope = 0, sy = 0, squares = 0;
#pragma omp simd reduction(+ : slope, sy, squares)
    for (size_t i = first; i < end; i++) {
        double pull = (factors ? l2 * factors[i] * factors[i] : l2) * point[i];
        double s = point[i] - old_point[i], y = gradient[i] + pull - old_gradient[i];
        slope += s * old_gradient[i];
        sy += s * y;
        squares += pull * point[i];
        steps[i] = (float)s;
        changes[i] = (float)y;
    }
    *sums = (step_sums_t){sums->slope + slope, sums->sy + sy, sums->squares + squares};
}

/* The change in the l1 penalty that the steps aim at. It comes weight by weight, which keeps its digits. */
static double l1_change(const descent_t *descent)
{
    const double *point = descent->view->point, *old_point = descent->point, *aims = descent->aims;
    size_t count = aims ? weight_count(descent) : 0;
    double change = 0;
#pragma omp simd reduction(+ : change)
    for (size_t i = 0; i < count; i++)
        change += aims[i] * (fabs(point[i]) - fabs(old_point[i]));
    return change;
}

/* A slope's error goes with the root of its curvature. Returns the l1 penalty. */
static ALWAYS_INLINE double set_aims(descent_t *descent, const double *factors)
{
    const double *point = descent->point;
    const float *roots = descent->model.roots;
    size_t count = weight_count(descent);
    double l1 = descent->problem->penalty.l1, *aims = descent->aims, penalty = 0, cost = 0;
#pragma omp simd reduction(+ : penalty, cost)
    for (size_t i = 0; i < count; i++) {
        double own = factors ? l1 * factors[i] : l1;
        penalty += own * fabs(point[i]);
        cost += own > 0 ? roots[i] * fabs(point[i]) : 0;
    }
    double scale = cost > 0 ? descent->allowance * (descent->smooth_value + penalty) / cost : 0;
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        double own = factors ? l1 * factors[i] : l1, margin = scale * roots[i];
        aims[i] = own - (margin < WIDEST_MARGIN * own ? margin : WIDEST_MARGIN * own);
    }
    return penalty;
}

/* The bounds of gap.c, without their care for the free weights and for rounding. */
static ALWAYS_INLINE void estimate_gap(descent_t *descent, const double *factors)
{
    const double *point = descent->point, *gradient = descent->gradient;
    const float *inverse = descent->model.inverse;
    penalty_t penalty = descent->problem->penalty;
    size_t count = weight_count(descent);
    double squares = 0, steepest = penalty.l1, along = 0, weights = 0, fall = 0;
#pragma omp simd reduction(+ : squares, along, weights, fall) reduction(max : steepest)
    for (size_t i = 0; i < count; i++) {
        penalty_t own = factors ? penalty_times(penalty, factors[i]) : penalty;
        double slope = gradient[i], least = penalty_least_slope(own, point[i], slope);
        fall += least * least * inverse[i] / 2;
        if (factors && penalty_is_none(own))
            continue;
        double unit = factors ? 1 / factors[i] : 1;
        squares += least * unit * least * unit;
        steepest = fabs(slope) * unit > steepest ? fabs(slope) * unit : steepest;
        along += slope * point[i];
        weights += own.l1 * fabs(point[i]);
    }
    double gap = penalty.l2 > 0 ? squares / (2 * penalty.l2) : INFINITY, r = penalty.l1 / steepest;
    if (penalty.l1 > 0)
        gap = fmin(gap, fabs((1 - r) * (descent->value - weights) + weights + r * along));
    descent->gap = gap / descent->value;
    descent->fall = fall;
}

/* Copies the view's point and gradient, with the l2 penalty. Returns the weights' squared slopes. */
static ALWAYS_INLINE double copy_view(descent_t *descent, const double *factors)
{
    const view_t *view = descent->view;
    size_t weights = weight_count(descent);
    double l2 = descent->problem->penalty.l2, *point = descent->point, *gradient = descent->gradient,
           squares = 0;
#pragma omp simd reduction(+ : squares)
    for (size_t i = 0; i < weights; i++) {
        point[i] = view->point[i];
        gradient[i] = view->gradient[i] + (factors ? l2 * factors[i] * factors[i] : l2) * point[i];
        squares += gradient[i] * gradient[i];
    }
    vector_copy(view->outputs, view->point + weights, point + weights);
    vector_copy(view->outputs, view->gradient + weights, gradient + weights);
    return squares;
}

static void accept(descent_t *descent, double smooth_value, bool has_moments)
{
    const view_t *view = descent->view;
    double squares = view->factors ? copy_view(descent, view->factors) : copy_view(descent, NULL);
    descent->value = descent->smooth_value = smooth_value;
    descent->misses = 0;
    descent->steps++;
    if (has_moments)
        secants_set_diagonal(&descent->model, view);
    if (descent->aims)
        descent->value += view->factors ? set_aims(descent, view->factors) : set_aims(descent, NULL);
    descent->gap = squares / (2 * descent->problem->penalty.l2 * descent->value);
    if (view->factors)
        estimate_gap(descent, view->factors);
    else if (descent->aims)
        estimate_gap(descent, NULL);
}

bool descent_take(descent_t *descent, bool has_moments)
{
    const view_t *view = descent->view;
    step_sums_t sums = {0};
    if (view->factors)
        make_pair(descent, 0, weight_count(descent), descent->problem->penalty.l2, view->factors, &sums);
    else
        make_pair(descent, 0, weight_count(descent), descent->problem->penalty.l2, NULL, &sums);
    make_pair(descent, weight_count(descent), view->size, 0, NULL, &sums);
    double penalty_rise = l1_change(descent), slope = sums.slope + penalty_rise;
    double value = view->loss + sums.squares / 2, rise = value - descent->smooth_value + penalty_rise;
    if (fabs(rise) <= INDISTINCT * descent->value && isfinite(value))
        rise = slope + sums.sy / 2;
    bool first = descent->steps == 0, finite = isfinite(value + penalty_rise + sums.sy);
    bool lower = finite && (first || (rise < 0 && rise <= SUFFICIENT_FALL * slope));
    if (lower && !first && sums.sy > 0)
        secants_add(&descent->model, sums.sy);
    if (lower) {
        accept(descent, value, has_moments);
        return true;
    }
    descent->misses++;
    descent->length *=
        finite && slope < 0 ? fmax(SHORTEST, fmin(LONGEST, slope / (2 * (slope - rise)))) : SHORTEST;
    return false;
}

/* A weight may move if it is not zero, or if l1 cannot balance its slope. */
static void load_least_slopes(descent_t *descent)
{
    const double *point = descent->point, *gradient = descent->gradient, *aims = descent->aims;
    float *slopes = descent->direction, *mask = descent->mask, *sides = descent->sides;
    size_t count = weight_count(descent);
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        double least = penalty_least_slope((penalty_t){.l1 = aims[i]}, point[i], gradient[i]);
        double side = point[i] != 0 ? point[i] : -gradient[i];
        slopes[i] = (float)least;
        mask[i] = fabs(point[i]) + fabs(least) > 0 || aims[i] == 0 ? 1 : 0;
        sides[i] = (float)copysign(aims[i] > 0 ? 1 : 0, side);
    }
}

/* Leaves the shortest subgradient in the direction. */
static void load_slopes(descent_t *descent)
{
    size_t size = descent->view->size, first = descent->mask ? weight_count(descent) : 0;
    float *slopes = descent->direction;
#pragma omp simd
    for (size_t i = first; i < size; i++)
        slopes[i] = (float)descent->gradient[i];
    if (!descent->mask)
        return;
    for (size_t i = first; i < size; i++)
        descent->mask[i] = 1;
    load_least_slopes(descent);
}

static void find_direction(descent_t *descent)
{
    load_slopes(descent);
    secants_solve(&descent->model, descent->mask, descent->direction);
    descent->length = 1;
}

/* The weights of softmax keep a mean of zero over the classes, whatever earlier rounding has left. */
static double class_mean(const descent_t *descent, size_t at)
{
    size_t outputs = descent->view->outputs;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t k = 0; k < outputs; k++)
        sum += descent->point[at + k];
    return sum / (double)outputs;
}

/* These place a run of weights, and leave in `errors` how far each is from where the step would put it. */
static void place_briefly(const descent_t *descent, size_t first, size_t end, double mean, float *errors)
{
    double *point = descent->view->point, length = descent->length;
    const double *from = descent->point;
    const float *direction = descent->direction;
    brief_t *step = descent->view->step;
#pragma omp simd
    for (size_t i = first; i < end; i++) {
        double wanted = from[i] - mean - length * direction[i];
        step[i] = brief_of(wanted - point[i]);
        point[i] += brief_value(step[i]);
        errors[i] = (float)(point[i] - wanted);
    }
}

static void place_exactly(const descent_t *descent, size_t first, size_t end, double mean, float *errors)
{
    double *point = descent->view->point, length = descent->length;
    const double *from = descent->point;
    const float *direction = descent->direction;
#pragma omp simd
    for (size_t i = first; i < end; i++) {
        point[i] = from[i] - mean - length * direction[i];
        errors[i] = 0;
    }
}

static void stop_at_zero(descent_t *descent, float *errors)
{
    double *point = descent->view->point, length = descent->length;
    const double *from = descent->point;
    const float *direction = descent->direction, *sides = descent->sides;
    size_t count = weight_count(descent);
    group_blocks_stop_at_zero(&descent->model.group_blocks, descent->model.masked,
                              (weight_step_t){from, sides, point});
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        point[i] = point[i] * sides[i] < 0 ? 0 : point[i];
        errors[i] = (float)(point[i] - (from[i] - length * direction[i]));
    }
}

/* The intercepts make up for what rounding, or stopping at zero, does to the mean score. */
static void place_intercepts(descent_t *descent, const float *errors)
{
    view_t *view = descent->view;
    size_t weights = weight_count(descent), outputs = view->outputs;
    double *intercepts = view->point + weights, sum = 0;
    if (!descent->problem->intercept)
        return;
    const float *shifts = secants_mean_scores(&descent->model, errors);
    for (size_t k = 0; k < outputs; k++)
        sum += intercepts[k] =
            descent->point[weights + k] - descent->length * descent->direction[weights + k] - shifts[k];
    for (size_t k = 0; outputs > 1 && k < outputs; k++)
        intercepts[k] -= sum / (double)outputs;
}

static bool is_usable(const descent_t *descent)
{
    float sum = cblas_sasum((int)descent->view->size, descent->direction, 1);
    return isfinite(sum) && sum > 0;
}

bool descent_propose(descent_t *descent, bool brief)
{
    view_t *view = descent->view;
    if (descent->misses == 0)
        find_direction(descent);
    if (descent->model.count > 0 && (descent->misses >= MISSES_BEFORE_RESTART || !is_usable(descent))) {
        descent->model.count = 0;
        find_direction(descent);
    }
    if (descent->misses > MOST_MISSES || (descent->model.count == 0 && !is_usable(descent)))
        return false;
    float *errors = descent->model.y[secants_spare(&descent->model)];
    bool centred = view->outputs > 1 && !descent->mask;
    size_t weights = weight_count(descent), run = centred ? view->outputs : weights;
    for (size_t at = 0; at < weights; at += run)
        (brief ? place_briefly : place_exactly)(descent, at, at + run, centred ? class_mean(descent, at) : 0,
                                                errors);
    if (descent->mask)
        stop_at_zero(descent, errors);
    place_intercepts(descent, errors);
    size_t sound = brief ? weights : 0;
    return vector_is_finite(view->size - sound, view->point + sound);
}
