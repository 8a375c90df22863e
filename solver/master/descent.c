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

bool descent_init(descent_t *descent, const problem_t *problem, view_t *view, size_t pairs)
{
    *descent = (descent_t){.problem = problem, .view = view, .value = INFINITY};
    descent->direction = try_alloc(view->size, (problem->penalty.l1 > 0 ? 2 : 1) * sizeof(float), NULL);
    bool ok = descent->direction && secants_init(&descent->model, problem, view, pairs);
    descent->point = vector_try_new(view->size, &ok);
    descent->gradient = vector_try_new(view->size, &ok);
    descent->mask = ok && problem->penalty.l1 > 0 ? descent->direction + view->size : NULL;
    return ok;
}

void descent_release(descent_t *descent)
{
    secants_release(&descent->model);
    free(descent->direction);
    free(descent->point);
    free(descent->gradient);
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

/* The l1 penalty's change comes weight by weight, which keeps its digits. */
static double l1_change(const descent_t *descent, double *penalty)
{
    const view_t *view = descent->view;
    double l1 = descent->problem->penalty.l1, change = 0, sum = 0;
    size_t count = l1 > 0 ? weight_count(descent) : 0;
    for (size_t i = 0; i < count; i++) {
        double factor = view->factors ? view->factors[i] : 1;
        sum += factor * fabs(view->point[i]);
        change += factor * (fabs(view->point[i]) - fabs(descent->point[i]));
    }
    *penalty = l1 * sum;
    return l1 * change;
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

static void accept(descent_t *descent, double value, bool has_moments)
{
    const view_t *view = descent->view;
    double squares = view->factors ? copy_view(descent, view->factors) : copy_view(descent, NULL);
    descent->value = value;
    descent->misses = 0;
    descent->steps++;
    if (has_moments)
        secants_set_diagonal(&descent->model, view);
    descent->gap = squares / (2 * descent->problem->penalty.l2 * value);
    if (view->factors)
        estimate_gap(descent, view->factors);
    else if (descent->mask)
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
    double l1_penalty, slope = sums.slope + l1_change(descent, &l1_penalty);
    double value = view->loss + sums.squares / 2 + l1_penalty, rise = value - descent->value;
    if (fabs(rise) <= INDISTINCT * value && isfinite(value))
        rise = slope + sums.sy / 2;
    bool first = descent->steps == 0, finite = isfinite(value + sums.sy);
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
static ALWAYS_INLINE void load_least_slopes(descent_t *descent, const double *factors)
{
    const double *point = descent->point, *gradient = descent->gradient;
    float *slopes = descent->direction, *mask = descent->mask;
    penalty_t penalty = descent->problem->penalty;
    size_t count = weight_count(descent);
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        penalty_t own = factors ? penalty_times(penalty, factors[i]) : penalty;
        double least = penalty_least_slope(own, point[i], gradient[i]);
        slopes[i] = (float)least;
        mask[i] = fabs(point[i]) + fabs(least) > 0 ? 1 : 0;
        if (factors && own.l1 == 0)
            mask[i] = 1;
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
    if (descent->view->factors)
        load_least_slopes(descent, descent->view->factors);
    else
        load_least_slopes(descent, NULL);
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
    for (size_t i = first; i < end; i++) {
        double from = descent->point[i], wanted = from - mean - descent->length * descent->direction[i];
        double side = from != 0 ? from : -descent->gradient[i];
        bool crosses =
            wanted * side < 0 && view_penalty_on(descent->view, descent->problem->penalty, i).l1 > 0;
        descent->view->point[i] = crosses ? 0 : wanted;
        errors[i] = crosses ? (float)-wanted : 0;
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
    place_intercepts(descent, errors);
    size_t sound = brief ? weights : 0;
    return vector_is_finite(view->size - sound, view->point + sound);
}
