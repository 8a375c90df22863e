/* FISTA (Beck and Teboulle) with backtracking, restarted whenever its momentum points uphill. The model's
 * gradient is linear, so one product with B serves each step. Only the features that are in use, or whose
 * gradient outweighs the penalty, take part. */
#include "solver/master/lasso.h"

#include <math.h>

#include "common/alloc.h"

/* Fewer steps than the least waste the round that follows. A full matrix is worth following further. */
static const double LEAST_STEPS = 30, LEAST_FULL_STEPS = 500, MOST_STEPS = 5000;
static const double STEP_SWEEPS = 30; /* over a point in each step, beside the product */
static const double STEP_CUT = 1.5, LEAST_STEP = 1e-30;
enum { FISTA_POINTS = 7 };
static const double ENOUGH = 1e-5; /* of the first step's squared length */

typedef struct {
    double *point, *gradient;
} iterate_t;

void quadratic_times(const quadratic_t *model, const double *point, double *product, double *work)
{
    const problem_t *problem = &model->start->problem;
    size_t size = problem_size(problem), width = problem_width(problem);
    vector_subtract(size, point, model->centre, work);
    curvature_times(model->start, work, product);
    if (problem->outputs > 1 && model->start->form != FORM_IDENTITY) {
        /* B0 leaves out the shift of all classes, which the rotation has put in the first row of `work`. */
        for (size_t at = 0; at < size; at += width)
            for (size_t j = 0; j < problem->features; j++)
                product[at + j] +=
                    problem_penalty_on(problem, j).l2 / sqrt((double)problem->outputs) * work[j];
    }
    vector_subtract(size, point, model->centre, work);
    terms_apply(model->terms, 1, work, product);
}

static void extrapolate(size_t size, double momentum, const double *now, const double *before, double *ahead)
{
#pragma omp simd
    for (size_t i = 0; i < size; i++)
        ahead[i] = now[i] + momentum * (now[i] - before[i]);
}

static void run_fista(const quadratic_t *model, proximal_t *proximal, size_t most_steps, double *solution,
                      double *memory)
{
    size_t size = problem_size(&proximal->problem);
    double *work = memory + 6 * size, first = 0, run = 0;
    iterate_t now = {memory, memory + size}, next = {memory + 2 * size, memory + 3 * size};
    iterate_t ahead = {memory + 4 * size, memory + 5 * size};
    vector_copy(size, model->centre, now.point);
    vector_copy(size, model->gradient, now.gradient);
    vector_copy(2 * size, now.point, ahead.point);
    proximal->step = fmin(2 * proximal->step, 1);
    for (size_t step = 0; step < most_steps; step++) {
        proximal_descend(proximal, ahead.point, ahead.gradient, next.point);
        proximal_threshold(proximal, next.point, next.point);
        quadratic_times(model, next.point, next.gradient, work);
        vector_add(size, 1, model->gradient, next.gradient);
        double curvature = proximal_secant(proximal, next.point, next.gradient, ahead.point, ahead.gradient);
        if (!(curvature * proximal->step <= 1)) {
            proximal->step = fmax(proximal->step / STEP_CUT, LEAST_STEP);
            continue;
        }
        double length = proximal_distance(proximal, next.point, ahead.point);
        bool uphill = proximal_distance(proximal, ahead.point, now.point) >
                      length + proximal_distance(proximal, next.point, now.point);
        run = uphill ? 0 : run + 1;
        extrapolate(2 * size, run / (run + 3), next.point, now.point, ahead.point);
        vector_copy(2 * size, next.point, now.point);
        length /= proximal->step * proximal->step;
        first = fmax(first, length);
        if (length <= ENOUGH * first)
            break;
    }
    vector_copy(size, now.point, solution);
}

/* Some of the features, with every intercept. */
typedef struct {
    problem_t whole;
    size_t *features, count;
} selection_t;

static selection_t select_features(const quadratic_t *model, const proximal_t *proximal)
{
    const problem_t *problem = &proximal->problem;
    selection_t selection = {*problem, try_alloc(problem->features, sizeof(size_t), NULL), 0};
    for (size_t j = 0; selection.features && j < problem->features; j++) {
        bool wanted = false;
        for (size_t at = 0; at < problem_size(problem); at += problem_width(problem)) {
            double slope =
                model->gradient[at + j] - proximal->metric.means[j] * model->gradient[at + problem->features];
            wanted |= model->centre[at + j] != 0 || fabs(slope) > problem_penalty_on(problem, j).l1;
        }
        if (wanted)
            selection.features[selection.count++] = j;
    }
    return selection;
}

/* Where entry i of a selected point lies in a whole one. */
static size_t place(const selection_t *selection, size_t i)
{
    size_t output = i / (selection->count + 1), j = i % (selection->count + 1);
    return output * problem_width(&selection->whole) +
           (j < selection->count ? selection->features[j] : selection->whole.features);
}

static double *gather(const selection_t *selection, const double *whole, double *part)
{
    for (size_t i = 0; i < selection->whole.outputs * (selection->count + 1); i++)
        part[i] = whole[place(selection, i)];
    return part;
}

static bool gather_terms(const selection_t *selection, const terms_t *whole, terms_t *part, double *work)
{
    if (!terms_reserve(part, terms_listed(whole)))
        return false;
    for (size_t i = 0; i < terms_listed(whole); i++) {
        double factor;
        gather(selection, terms_at(whole, i, &factor), work);
        terms_add(part, factor, work);
    }
    return true;
}

static size_t affordable_steps(const quadratic_t *model, double budget)
{
    const curvature_t *start = model->start;
    double sweeps = 2 * (double)terms_listed(model->terms) + STEP_SWEEPS;
    double cost = curvature_bytes(&start->problem, start->form) / sizeof(double) +
                  sweeps * (double)problem_size(&start->problem);
    return (size_t)fmin(fmax(budget / cost, start->form == FORM_FULL ? LEAST_FULL_STEPS : LEAST_STEPS),
                        MOST_STEPS);
}

static bool solve_selected(const quadratic_t *model, const selection_t *selection, const curvature_t *start,
                           proximal_t *proximal, double budget, double *solution)
{
    size_t size = problem_size(&start->problem);
    proximal_t steps = {.problem = start->problem, .step = proximal->step};
    terms_t *terms = terms_new(size);
    bool ok = moments_init(&steps.metric, selection->count, false);
    double *memory = vector_try_new((3 + FISTA_POINTS) * size, &ok);
    ok = ok && gather_terms(selection, model->terms, terms, memory);
    if (ok) {
        double *part = memory + 2 * size;
        quadratic_t small = {start, terms, gather(selection, model->centre, memory),
                             gather(selection, model->gradient, memory + size)};
        moments_select(&proximal->metric, selection->features, &steps.metric);
        run_fista(&small, &steps, affordable_steps(&small, budget), part, part + size);
        proximal->step = steps.step;
        vector_zero(problem_size(&proximal->problem), solution);
        for (size_t i = 0; i < size; i++)
            solution[place(selection, i)] = part[i];
    }
    moments_release(&steps.metric);
    terms_destroy(terms);
    free(memory);
    return ok;
}

bool lasso_solve(const quadratic_t *model, proximal_t *proximal, double budget, double *solution)
{
    selection_t selection = select_features(model, proximal);
    curvature_t *start =
        selection.features ? curvature_select(model->start, selection.features, selection.count) : NULL;
    bool ok = start != NULL;
    double *factors = selection.whole.factors ? vector_try_new(selection.count, &ok) : NULL;
    for (size_t j = 0; factors && j < selection.count; j++)
        factors[j] = selection.whole.factors[selection.features[j]];
    if (ok)
        start->problem.factors = factors;
    ok = ok && solve_selected(model, &selection, start, proximal, budget, solution);
    free(factors);
    curvature_destroy(start);
    free(selection.features);
    return ok;
}
