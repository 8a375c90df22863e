/* FISTA (Beck and Teboulle) with backtracking, restarted whenever its momentum points uphill. The model's
 * gradient is linear, so one product with B serves each step. */
#include "master/solver/lasso.h"

#include <math.h>

#include "common/alloc.h"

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
            vector_add(problem->features, problem->l2 / sqrt((double)problem->outputs), work, product + at);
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

void lasso_solve(const quadratic_t *model, proximal_t *proximal, size_t most_steps, double *solution)
{
    size_t size = problem_size(&proximal->problem);
    double *memory = vector_new(7 * size), *work = memory + 6 * size, first = 0, run = 0;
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
            proximal->step = fmax(proximal->step / 1.5, 1e-30);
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
    free(memory);
}
