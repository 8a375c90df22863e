/* The proof is that of newton.c, one round late. Each round also reports how far the last step moved the
 * rows' scores. If that was little, the step's decrement bounds the gap at its origin, and so at its end. */
#include "solver/master/polish.h"

#include <float.h>
#include <string.h>

#include "solver/commands.h"
#include "solver/master/tail_choice.h"

static const double PRECISION = 1e-6; /* in standard errors; a hundredth of what is promised */
static const double SMALL_MOVE = 0.1; /* of a score. A row on its way to a perfect prediction moves by 1. */

/* A row is left out if its loss is below these fractions of the mean: the first two, but at least the third
 * of the null model's, since a model can fit all other rows exactly. */
static const double FADED = 1e-10, FADED_OF_TOL = 0.01, FADED_OF_NULL = 1e-14;

/* A step ignores the rows that are left out, so it can bring some back while it sends others out, without
 * end. They all lie near the threshold, which then rises by the first, up to the second. */
static const double THRESHOLD_RISE = 10, MOST_RISE = 1e3;

static const double VALUE_NOISE = 1e-11; /* of the loss, in a sum over many rows */
static const double POINT_NOISE = 8 * DBL_EPSILON,
                    USUAL_SCORE = 32; /* a link rounds as a score of that size */

/* A step that raised the loss is cut to a half or less, so that no score moves by more than the second. */
static const double CUT = 0.5, SAFE_MOVE = 4, CUT_AFTER_OVERFLOW = 0.05;

static const double PUSH = 30; /* Newton's steps, each of which divides the loss of a fading row by e */
static const double REAL_TERM = 1e-7; /* of a column's length, in a sum that explains it */

enum {
    MOST_ROUNDS = 300,       /* separation takes about 30, and each can need a second for its basis */
    MOST_WHOLE_MATRIX = 5000 /* columns that are worth factoring only to name the terms that R would */
};

static const information_layout_t *layout(const polish_t *polish)
{
    return &polish->sums.layout;
}

static void open_round_in(polish_t *polish, weighing_t weighing, size_t tail_first, size_t tail)
{
    solve_t *solve = polish->solve;
    information_layout_t next = layout_of(&solve->problem, tail_first, tail, polish->basis.derived);
    ordered_factor_release(&polish->factor);
    information_release(&polish->sums);
    polish->weighing = weighing;
    double value = fmin(polish->null->loss, solve->best.value);
    polish->threshold = polish->rise * fmax(fmin(FADED, FADED_OF_TOL * solve->settings->tol) * value,
                                            FADED_OF_NULL * fabs(polish->null->loss));
    if (++polish->rounds > MOST_ROUNDS || !vector_is_finite(solve->size, polish->probe.point))
        solve_stop(
            solve, FIT_FAILED,
            "the estimates did not settle, so there are no standard errors; centre or drop the columns "
            "that nearly repeat others");
    else if (information_fits_or_stop(solve, &next))
        solve_allocated(solve, information_init(&polish->sums, &next));
}

static void open_round(polish_t *polish, weighing_t weighing)
{
    open_round_in(polish, weighing, layout(polish)->tail_first, layout(polish)->tail);
}

static void forget_step(polish_t *polish)
{
    polish->at_origin.value = INFINITY;
    vector_zero(polish->solve->size, polish->step);
}

static void measure_against_first_class(const problem_t *problem, double *point)
{
    size_t width = problem_width(problem);
    for (size_t k = problem->outputs; problem->outputs > 1 && k-- > 0;)
        for (size_t j = 0; j < width; j++)
            point[k * width + j] -= point[j];
}

void polish_init(polish_t *polish, solve_t *solve, const null_fit_t *null)
{
    *polish = (polish_t){.solve = solve, .null = null, .rise = 1, .basis.size = solve->size};
    polish->aliased = try_alloc(solve->size, sizeof(bool), NULL);
    bool ok = polish->aliased && probe_init(&polish->probe, solve->size, solve->shards.count);
    polish->origin = vector_try_new(2 * solve->size, &ok);
    if (!solve_allocated(solve, ok))
        return;
    polish->step = polish->origin + solve->size;
    forget_step(polish);
    vector_copy(solve->size, solve->best.point, polish->probe.point);
    measure_against_first_class(&solve->problem, polish->probe.point);
    information_layout_t first = tail_choose(solve);
    open_round_in(polish, WEIGH_OBSERVED, first.tail_first, first.tail);
}

void polish_release(polish_t *polish)
{
    ordered_factor_release(&polish->factor);
    information_release(&polish->sums);
    basis_release(&polish->basis);
    probe_release(&polish->probe);
    free(polish->aliased);
    free(polish->origin);
}

void polish_request(const polish_t *polish, weighing_t weighing, writer_t *out)
{
    size_t size = polish->solve->size;
    put_u8(out, COMMAND_INFORMATION);
    put_u8(out, (uint8_t)weighing);
    put_f64(out, weighing == WEIGH_PLAIN ? 0 : polish->threshold);
    put_u32(out, (uint32_t)layout(polish)->tail_first);
    put_u32(out, (uint32_t)layout(polish)->tail);
    for (size_t a = 0; a < size; a++)
        put_f64(out, weighing == WEIGH_PLAIN ? 0 : polish->probe.point[a]);
    put_f64s(out, polish->step, size);
    basis_write(&polish->basis, out);
}

/* False unless the factor is resolved. If it is not, another round has begun. */
static bool resolve(polish_t *polish)
{
    ordered_factor_t *factor = &polish->factor;
    if (!solve_allocated(polish->solve,
                         ordered_factor_init(factor, &polish->sums, &polish->basis, polish->aliased)))
        return false;
    bool needs_screen =
        !polish->screened && polish->weighing != WEIGH_PLAIN && (factor->flats > 0 || !factor->resolved);
    if (factor->resolved && !needs_screen)
        return true;
    basis_t refined;
    solve_allocated(polish->solve, ordered_factor_refine(factor, &refined));
    basis_release(&polish->basis);
    polish->basis = refined;
    open_round(polish, needs_screen ? WEIGH_PLAIN : polish->weighing);
    return false;
}

/* Whether the tail explains a variable that comes before it. R would keep that one, and drop a level. */
static bool jumps_the_order(const polish_t *polish, size_t variable, const double *remainder)
{
    const information_layout_t *columns = layout(polish);
    const double *raw = polish->factor.raw;
    size_t own = layout_coordinate(columns, variable);
    if (variable >= columns->intercept + columns->tail_first)
        return false;
    for (size_t a = columns->tail_first; a < columns->tail_first + columns->tail; a++)
        if (fabs(remainder[a]) * raw[a] > REAL_TERM * polish->factor.spread[own])
            return true;
    return false;
}

static bool can_drop_tail(const polish_t *polish)
{
    information_layout_t whole = layout_of(&polish->solve->problem, 0, 0, 0);
    return layout(polish)->tail > 0 && whole.base <= MOST_WHOLE_MATRIX &&
           information_fits(polish->solve, &whole);
}

/* Moves the aliased terms' weights onto the terms that explain them. False if the tail is in the way. */
static bool remove_aliased(polish_t *polish)
{
    const ordered_factor_t *factor = &polish->factor;
    double *point = polish->probe.point, *remainder = polish->origin;
    for (size_t v = 0; v < factor->count; v++) {
        size_t a = layout_coordinate(layout(polish), v);
        if (factor->states[v] != VARIABLE_FLAT)
            continue;
        if (!solve_allocated(polish->solve, ordered_factor_remainder(factor, v, remainder)) ||
            (jumps_the_order(polish, v, remainder) && can_drop_tail(polish)))
            return false;
        vector_add(polish->solve->size, -point[a], remainder, point);
        polish->aliased[a] = true;
        point[a] = 0;
    }
    for (size_t t = 0; t < layout(polish)->tail; t++) {
        size_t a = layout(polish)->tail_first + t;
        polish->aliased[a] = !ordered_factor_has_tail(factor, t);
        point[a] = polish->aliased[a] ? 0 : point[a];
    }
    return true;
}

static void drop_aliased_directions(polish_t *polish)
{
    basis_t *basis = &polish->basis;
    size_t kept = 0;
    for (size_t d = 0; d < basis->derived; d++) {
        if (polish->aliased[basis->coordinates[d]])
            continue;
        basis->coordinates[kept] = basis->coordinates[d];
        memmove(basis->directions + kept++ * basis->size, basis->directions + d * basis->size,
                basis->size * sizeof(double));
    }
    basis->derived = kept;
}

static void end_screening_round(polish_t *polish)
{
    if (!resolve(polish))
        return;
    forget_step(polish);
    polish->screened = remove_aliased(polish);
    if (polish->screened) {
        drop_aliased_directions(polish);
        open_round(polish, WEIGH_OBSERVED);
        return;
    }
    memset(polish->aliased, 0, polish->solve->size * sizeof(bool));
    basis_release(&polish->basis);
    open_round_in(polish, WEIGH_PLAIN, 0, 0);
}

/* The decrement that the rounding of the point and of the link can cause alone. */
static double rounding_decrement(const polish_t *polish)
{
    const information_t *sums = &polish->sums;
    bool has_link = polish->solve->problem.loss->link != &identity_link;
    double size = has_link ? USUAL_SCORE * sqrt(fmax(sums->totals[SUM_CURVATURE], 0)) : 0;
    for (size_t v = 0; v < layout(polish)->base; v++)
        size += fabs(polish->probe.point[layout_coordinate(layout(polish), v)]) *
                sqrt(fmax(information_entry(sums, v, v), 0));
    for (size_t t = 0; t < layout(polish)->tail; t++)
        size += fabs(polish->probe.point[layout(polish)->tail_first + t]) * sqrt(fmax(sums->diagonal[t], 0));
    return pow(POINT_NOISE * size, 2);
}

/* A robust error follows the residuals even where the dispersion is fixed, so it takes the lesser. */
static double precise_decrement(const polish_t *polish, double value)
{
    const null_fit_t *null = polish->null;
    double dispersion = null_fit_deviance(null, value) / fmax(null->totals[LIKELIHOOD_ROWS], 1);
    if (!polish->solve->problem.loss->has_dispersion)
        dispersion = fmin(dispersion, 1);
    return PRECISION * PRECISION * dispersion / null->mass;
}

static void take_point(polish_t *polish, double gap)
{
    const information_layout_t *columns = layout(polish);
    probe_t *probe = &polish->probe;
    size_t width = columns->features + 1;
    probe->value = fmax(polish->sums.totals[SUM_LOSS], 0);
    vector_zero(probe->size, probe->gradient);
    for (size_t v = 0; v < columns->base; v++)
        probe->gradient[layout_coordinate(columns, v)] = polish->sums.gradient[v];
    vector_copy(columns->tail, polish->sums.gradient + columns->head, probe->gradient + columns->tail_first);
    for (size_t k = 1; k < columns->outputs; k++)
        vector_add(width, -1, probe->gradient + k * width, probe->gradient);
    polish->solve->report->checks++;
    solve_take(polish->solve, probe, gap);
}

static void move_from_origin(polish_t *polish, double length)
{
    polish->length = length;
    vector_copy(polish->solve->size, polish->origin, polish->probe.point);
    vector_add(polish->solve->size, length, polish->step, polish->probe.point);
    open_round(polish, WEIGH_OBSERVED);
}

static void move_to_null_model(polish_t *polish)
{
    const problem_t *problem = &polish->solve->problem;
    vector_zero(polish->solve->size, polish->probe.point);
    for (size_t k = 0; k < problem->outputs; k++)
        polish->probe.point[k * problem_width(problem) + problem->features] = polish->null->intercepts[k];
    measure_against_first_class(problem, polish->probe.point);
    open_round(polish, WEIGH_OBSERVED);
}

/* False if the point is worse than the last. Another round has then begun. */
static bool accept_point(polish_t *polish)
{
    double value = polish->sums.totals[SUM_LOSS];
    bool has_step = isfinite(polish->at_origin.value);
    double limit = has_step ? polish->at_origin.value : polish->null->loss;
    double noise = isfinite(value) ? rounding_decrement(polish) : 0;
    if (isfinite(value) && value <= limit * (1 + VALUE_NOISE) + noise + polish->threshold)
        return true;
    if (!has_step)
        move_to_null_model(polish);
    else if (!isfinite(value))
        move_from_origin(polish, CUT_AFTER_OVERFLOW * polish->length);
    else
        move_from_origin(polish, fmin(CUT * polish->length, SAFE_MOVE / polish->sums.largest_move));
    return false;
}

/* A level whose labels are all at one end has no finite weight, and need not crawl there. */
static void push_fading_levels(polish_t *polish)
{
    const information_t *sums = &polish->sums;
    const information_layout_t *columns = layout(polish);
    for (size_t t = 0; t < columns->tail; t++)
        if (ordered_factor_has_tail(&polish->factor, t) &&
            (sums->resist_falling[t] == 0 || sums->resist_rising[t] == 0))
            polish->step[columns->tail_first + t] -=
                PUSH * sums->gradient[columns->head + t] / sums->diagonal[t];
}

/* Whether the point is final. It leaves the gap that is proved there. */
static bool judge_point(polish_t *polish, double decrement)
{
    const solve_t *solve = polish->solve;
    const double *totals = polish->sums.totals, value = totals[SUM_LOSS],
                 left_out = totals[SUM_LEFT_OUT_LOSS];
    double before = polish->at_origin.decrement, rounding = rounding_decrement(polish);
    bool is_short = solve->problem.loss->link == &identity_link || polish->sums.largest_move <= SMALL_MOVE;
    polish->gap = INFINITY;
    if (isinf(polish->at_origin.value) || polish->length < 1 || !is_short ||
        totals[SUM_LEFT_OUT_ROWS] != polish->at_origin.left_out_rows)
        return false;
    bool is_exact = value - left_out <= fmax(solve->rule.exact_below, rounding) + VALUE_NOISE * left_out;
    polish->gap = is_exact ? 0 : (before + fmax(left_out, 0)) / value;
    if (before <= rounding && decrement >= CUT * before)
        return true;
    return decrement <= precise_decrement(polish, value) &&
           (solve_is_within_tol(solve, polish->gap) || before <= VALUE_NOISE * left_out);
}

/* Under the other links, the loss's curvature does not depend on the label. */
static bool is_fisher_known(const polish_t *polish)
{
    const loss_t *loss = polish->solve->problem.loss;
    return loss->link != &log_link || loss == loss_find("poisson");
}

static void notice_returning_rows(polish_t *polish, double decrement)
{
    bool returned = isfinite(polish->at_origin.value) &&
                    polish->sums.totals[SUM_LEFT_OUT_ROWS] < polish->at_origin.left_out_rows;
    if (returned && decrement <= THRESHOLD_RISE * polish->threshold)
        polish->rise = fmin(THRESHOLD_RISE * polish->rise, MOST_RISE);
}

static bool end_newton_round(polish_t *polish)
{
    solve_t *solve = polish->solve;
    double decrement;
    if (!accept_point(polish) || !resolve(polish) ||
        !solve_allocated(solve, ordered_factor_step(&polish->factor, polish->step, &decrement)))
        return false;
    if (!vector_is_finite(solve->size, polish->step))
        vector_zero(solve->size, polish->step);
    bool done = judge_point(polish, decrement);
    take_point(polish, polish->gap);
    if (done && is_fisher_known(polish))
        return true;
    if (done) {
        open_round(polish, WEIGH_FISHER);
        return false;
    }
    notice_returning_rows(polish, decrement);
    polish->at_origin.value = polish->sums.totals[SUM_LOSS];
    polish->at_origin.decrement = decrement;
    polish->at_origin.left_out_rows = polish->sums.totals[SUM_LEFT_OUT_ROWS];
    vector_copy(solve->size, polish->probe.point, polish->origin);
    push_fading_levels(polish);
    move_from_origin(polish, 1);
    return false;
}

bool polish_end_round(polish_t *polish)
{
    information_t *sums = &polish->sums;
    if (!vector_is_finite(sums->count, sums->numbers))
        sums->totals[SUM_LOSS] = INFINITY;
    if (polish->weighing == WEIGH_OBSERVED)
        return end_newton_round(polish);
    if (isinf(sums->totals[SUM_LOSS]))
        solve_stop(polish->solve, FIT_FAILED, INFERENCE_OVERFLOW);
    else if (polish->weighing == WEIGH_FISHER)
        return resolve(polish);
    else
        end_screening_round(polish);
    return false;
}
