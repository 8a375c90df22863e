/* Cholesky's method squares the condition of the columns. So a direction that it finds nearly in the span of
 * others is replaced by its remainder, and the workers measure that afresh, as in repeated Cholesky QR. */
#include "solver/master/exact_factor.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/master/lapack.h"

/* Fractions of a direction's curvature that the earlier ones leave. With the first, five digits of it are
 * right. Below the second it is replaced, so that it can lose much more before the next expansion. */
static const double USABLE_PIVOT = 1e-10, FIRM_PIVOT = 1e-5;

/* What counts as rounding in a direction's scores. The first is of its columns' sizes: that of numbers
 * written with 15 digits. The second is of their spreads, and a tenth of the tolerance of R's glm. */
static const double RAW_ROUNDING = 4e-15, SPREAD_ROUNDING = 1e-12;

static const double DEBRIS = 1e-13; /* of a direction that has been cancelled: terms that are its rounding */
static const double UNKNOWN_SPREAD =
    0.01; /* of a column's size, where there is no intercept to measure it by */

/* The intercepts go first, so that columns' offsets stay in their rows of the factor and spoil no others. */
static const double INTERCEPT_PREFERENCE = 1e3;
static const double PREFERENCE_POWER = 0.25; /* the poorest direction counts for a thousandth of its length */

/* A slope is at most a direction's length times the rows' Pearson statistic, which is near 1 or twice the
 * objective. This allows for rows that fit very badly. */
static const double LEVEL_MARGIN = 100;

double direction_rounding(size_t size, const double *direction, const double *raw, const double *spread)
{
    double sum = 0;
    for (size_t a = 0; a < size; a++)
        sum += fabs(direction[a]) * (RAW_ROUNDING * raw[a] + SPREAD_ROUNDING * spread[a]);
    return sum;
}

static bool is_weight(const problem_t *problem, size_t coordinate)
{
    return coordinate % problem_width(problem) < problem->features;
}

/* The mean over the classes, or 0 for one output. */
static double class_mean(const problem_t *problem, const double *point, size_t coordinate)
{
    size_t width = problem_width(problem);
    double sum = 0;
    for (size_t k = 0; problem->outputs > 1 && k < problem->outputs; k++)
        sum += point[k * width + coordinate % width];
    return sum / (double)problem->outputs;
}

/* The l2 penalty's gradient at a point, along a coordinate and along a direction. */
static double pull_on_coordinate(const problem_t *problem, const double *point, size_t coordinate)
{
    double l2 = problem_penalty_on(problem, coordinate).l2;
    return l2 > 0 ? l2 * (point[coordinate] - class_mean(problem, point, coordinate)) : 0;
}

static double pull_on_direction(const problem_t *problem, const double *point, const double *direction)
{
    double sum = 0;
    for (size_t j = 0; problem->penalty.l2 > 0 && j < problem->features; j++) {
        double mean = class_mean(problem, point, j), l2 = problem_penalty_on(problem, j).l2;
        for (size_t a = j; a < problem_size(problem); a += problem_width(problem))
            sum += l2 * (point[a] - mean) * direction[a];
    }
    return sum;
}

static double penalty_entry(const problem_t *problem, size_t a, size_t b)
{
    size_t width = problem_width(problem);
    if (a % width != b % width)
        return 0;
    return problem_penalty_on(problem, a).l2 *
           ((a == b) - (problem->outputs > 1 ? 1 / (double)problem->outputs : 0));
}

/* The arguments are numbered as in the expansion. */
static double penalty_between(const exact_factor_t *factor, size_t a, size_t b)
{
    const problem_t *problem = factor->problem;
    size_t size = factor->basis->size, low = min_size(a, b), high = max_size(a, b);
    const double *directions = factor->basis->directions;
    if (high < size)
        return penalty_entry(problem, a, b);
    if (low < size)
        return pull_on_coordinate(problem, directions + (high - size) * size, low);
    return pull_on_direction(problem, directions + (low - size) * size, directions + (high - size) * size);
}

static double entry(const exact_factor_t *factor, const size_t *numbers, size_t a, size_t b)
{
    return expansion_entry(factor->expansion, numbers[a], numbers[b]) +
           penalty_between(factor, numbers[a], numbers[b]);
}

static void measure_columns(const exact_factor_t *factor, double *raw, double *spread)
{
    size_t width = problem_width(factor->problem);
    for (size_t a = 0; a < factor->basis->size; a++) {
        size_t intercept = a / width * width + width - 1;
        double square = expansion_entry(factor->expansion, a, a),
               sum = expansion_entry(factor->expansion, a, intercept);
        double mass = expansion_entry(factor->expansion, intercept, intercept);
        raw[a] = sqrt(fmax(square, 0));
        spread[a] = mass > 0 ? sqrt(fmax(square - sum / mass * sum, 0)) : UNKNOWN_SPREAD * raw[a];
    }
}

/* `numbers` receives each direction's number in the expansion. */
static void measure_rounding(exact_factor_t *factor, size_t *numbers, double *work)
{
    const basis_t *basis = factor->basis;
    double *raw = work, *spread = work + basis->size;
    measure_columns(factor, raw, spread);
    for (size_t a = 0; a < basis->size; a++)
        factor->units[a] =
            raw[a] > 0 ? raw[a]
                       : sqrt(fmax(factor->expansion->plain_squares[a % factor->expansion->width], 0));
    for (size_t a = 0; a < basis->size; a++) {
        numbers[a] = a;
        factor->rounding[a] = direction_rounding(1, &(double){1}, raw + a, spread + a);
    }
    for (size_t d = 0; d < basis->derived; d++) {
        numbers[basis->coordinates[d]] = basis->size + d;
        factor->rounding[basis->coordinates[d]] =
            direction_rounding(basis->size, basis->directions + d * basis->size, raw, spread);
    }
}

static double flat_length(const exact_factor_t *factor, size_t a)
{
    return factor->problem->penalty.l2 > 0 && !factor->problem->has_free_weights ? 0 : factor->rounding[a];
}

static void measure_direction(exact_factor_t *factor, const size_t *numbers, size_t a, const double *point)
{
    const problem_t *problem = factor->problem;
    const expansion_t *expansion = factor->expansion;
    size_t size = factor->basis->size, number = numbers[a];
    double slope = expansion->kept_gradient[number];
    if (number < size)
        slope += pull_on_coordinate(problem, point, a);
    else
        slope += pull_on_direction(problem, point, factor->basis->directions + (number - size) * size);
    factor->gradient[a] = slope;
    factor->length[a] = sqrt(fmax(entry(factor, numbers, a, a), 0));
    factor->flat[a] = !(factor->length[a] > flat_length(factor, a));
    if (factor->flat[a])
        factor->level &= fabs(slope) <= LEVEL_MARGIN * factor->rounding[a] *
                                            sqrt(1 + 2 * fabs(expansion->totals[TOTAL_LOSS]));
}

static void list_live(exact_factor_t *factor)
{
    size_t left_out = factor->basis->size;
    for (size_t a = 0; a < factor->basis->size; a++) {
        if (factor->length[a] > flat_length(factor, a))
            factor->order[factor->live++] = a;
        else
            factor->order[--left_out] = a;
    }
}

/* A direction that is close to its own rounding is a poor one to express others in. Pivoting takes the
 * longest remainder, so shortening such a direction puts it after the sound ones. */
static double preference(const exact_factor_t *factor, size_t a)
{
    if (!is_weight(factor->problem, a) && basis_find(factor->basis, a) < 0)
        return INTERCEPT_PREFERENCE;
    double clearance = factor->rounding[a] > 0 ? factor->length[a] / factor->rounding[a] : INFINITY;
    return pow(fmin(fmax(clearance, 1) * SPREAD_ROUNDING, 1), PREFERENCE_POWER);
}

static void fill_matrix(exact_factor_t *factor, const size_t *numbers, double *scales)
{
    for (size_t i = 0; i < factor->live; i++)
        scales[i] = preference(factor, factor->order[i]) / factor->length[factor->order[i]];
    for (size_t j = 0; j < factor->live; j++)
        for (size_t i = j; i < factor->live; i++)
            factor->lower[j * factor->live + i] =
                entry(factor, numbers, factor->order[i], factor->order[j]) * scales[i] * scales[j];
}

static double pivot(const exact_factor_t *factor, size_t position)
{
    return position < factor->rank ? factor->lower[position * factor->live + position] : 0;
}

/* Whether what the earlier directions leave of this one is lost, in the factor's rounding or in the rows'. */
static bool is_unresolved(const exact_factor_t *factor, size_t position)
{
    size_t a = factor->order[position];
    return !(pivot(factor, position) * factor->length[a] > flat_length(factor, a));
}

static void decompose(exact_factor_t *factor, int *pivots, size_t *unpivoted, double *work)
{
    int live = (int)factor->live, rank = 0, info = 0;
    double least_pivot = USABLE_PIVOT * pow(SPREAD_ROUNDING, 2 * PREFERENCE_POWER);
    if (live > 0)
        dpstrf_("L", &live, factor->lower, &live, pivots, &rank, &least_pivot, work, &info, 1);
    for (size_t i = 0; i < factor->live; i++)
        unpivoted[i] = factor->order[i];
    for (size_t i = 0; i < factor->live; i++)
        factor->order[i] = unpivoted[pivots[i] - 1];
    for (size_t i = 0; i < factor->live; i++)
        cblas_dscal(rank, 1 / preference(factor, factor->order[i]), factor->lower + i, live);
    while (factor->rank < (size_t)rank &&
           pow(factor->lower[factor->rank * (factor->live + 1)], 2) >= USABLE_PIVOT)
        factor->rank++;
    factor->resolved = !factor->tangled;
    for (size_t i = 0; i < factor->live; i++)
        factor->resolved &= !is_unresolved(factor, i);
}

bool exact_factor_init(exact_factor_t *factor, const problem_t *problem, const basis_t *basis,
                       const expansion_t *expansion, const double *point)
{
    size_t size = basis->size;
    *factor = (exact_factor_t){.problem = problem, .basis = basis, .expansion = expansion, .level = true};
    factor->order = try_alloc(2 * size, sizeof(size_t), NULL);
    int *pivots = try_alloc(size, sizeof *pivots, NULL);
    factor->flat = try_alloc(size, sizeof(bool), NULL);
    bool ok = factor->order && pivots && factor->flat && basis_copy(&factor->untangled, basis);
    factor->gradient = vector_try_new(4 * size, &ok);
    factor->lower = vector_try_new(size * size, &ok);
    double *work = vector_try_new(2 * size, &ok);
    if (ok) {
        size_t *numbers = factor->order + size;
        factor->length = factor->gradient + size;
        factor->rounding = factor->length + size;
        factor->units = factor->rounding + size;
        measure_rounding(factor, numbers, work);
        for (size_t a = problem->outputs > 1 ? problem_width(problem) : 0; a < size; a++)
            measure_direction(factor, numbers, a, point);
        factor->tangled = basis_untangle(&factor->untangled, factor->flat, factor->units, factor->lower);
        list_live(factor);
        fill_matrix(factor, numbers, work);
        decompose(factor, pivots, numbers, work);
    }
    free(pivots);
    free(work);
    return ok;
}

void exact_factor_release(exact_factor_t *factor)
{
    free(factor->gradient);
    free(factor->order);
    free(factor->lower);
    basis_release(&factor->untangled);
    free(factor->flat);
    *factor = (exact_factor_t){0};
}

static void solve_triangle(const exact_factor_t *factor, enum CBLAS_TRANSPOSE side, size_t count,
                           double *vector)
{
    if (count > 0)
        cblas_dtrsv(CblasColMajor, CblasLower, side, CblasNonUnit, (int)count, factor->lower,
                    (int)factor->live, vector, 1);
}

void exact_factor_whiten(const exact_factor_t *factor, double *whitened)
{
    for (size_t i = 0; i < factor->live; i++)
        whitened[i] = factor->gradient[factor->order[i]] / factor->length[factor->order[i]];
    solve_triangle(factor, CblasNoTrans, factor->live, whitened);
}

/* The amounts of the first `count` directions that add up to minus `whitened`, which it overwrites. */
static void cancel(const exact_factor_t *factor, size_t count, double *whitened, double *amounts)
{
    solve_triangle(factor, CblasTrans, count, whitened);
    vector_zero(factor->basis->size, amounts);
    for (size_t i = 0; i < count; i++)
        amounts[factor->order[i]] = -whitened[i] / factor->length[factor->order[i]];
}

/* Completes a step with the shift that leaves each weight's classes summing to zero, and returns its fall. */
static double add_shift(const problem_t *problem, const double *point, double *step)
{
    double fall = 0;
    for (size_t j = 0; problem->outputs > 1 && j < problem->features; j++) {
        double mean = class_mean(problem, point, j), shift = mean + class_mean(problem, step, j);
        for (size_t a = j; a < problem_size(problem); a += problem_width(problem))
            step[a] -= shift;
        fall += problem_penalty_on(problem, j).l2 / 2 * (double)problem->outputs * mean * mean;
    }
    return fall;
}

double exact_factor_step(const exact_factor_t *factor, const double *point, double *step, double *work)
{
    double *whitened = work, *amounts = work + factor->basis->size;
    exact_factor_whiten(factor, whitened);
    double fall = vector_dot(factor->live, whitened, whitened) / 2;
    cancel(factor, factor->live, whitened, amounts);
    basis_combine(factor->basis, amounts, step);
    return fall + add_shift(factor->problem, point, step);
}

/* Left in, the debris of terms that cancel would be measured as a direction in its own right. */
static void drop_debris(const exact_factor_t *factor, double length, double *direction)
{
    size_t size = factor->basis->size;
    double largest = 0;
    for (size_t a = 0; a < size; a++)
        largest = fmax(largest, fabs(direction[a]) * factor->units[a]);
    for (size_t a = 0; a < size; a++)
        if (fabs(direction[a]) * factor->units[a] < DEBRIS * fmin(length, largest))
            direction[a] = 0;
}

static bool replace_weak(const exact_factor_t *factor, basis_t *refined, double *work)
{
    size_t size = refined->size;
    double *whitened = work, *amounts = work + size, *direction = work + 2 * size;
    for (size_t i = 0; i < factor->live; i++) {
        size_t a = factor->order[i], count = min_size(i, factor->rank);
        if (pivot(factor, i) >= sqrt(FIRM_PIVOT) && !is_unresolved(factor, i))
            continue;
        for (size_t j = 0; j < count; j++)
            whitened[j] = factor->lower[j * factor->live + i] * factor->length[a];
        cancel(factor, count, whitened, amounts);
        amounts[a] = 1;
        basis_combine(factor->basis, amounts, direction);
        drop_debris(factor, factor->length[a], direction);
        if (vector_is_finite(size, direction) && !basis_replace(refined, a, direction))
            return false;
    }
    return true;
}

bool exact_factor_refine(const exact_factor_t *factor, basis_t *refined)
{
    bool ok = basis_copy(refined, &factor->untangled);
    double *work = vector_try_new(3 * refined->size, &ok);
    ok = ok && (factor->tangled || replace_weak(factor, refined, work));
    free(work);
    return ok;
}
