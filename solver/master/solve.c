#include "solver/master/solve.h"

#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "solver/master/gap.h"

void solve_init(solve_t *solve)
{
    solve->size = problem_size(&solve->problem);
    solve->status = FIT_RUNNING;
    solve->best_gradient = vector_new(solve->size);
    solve->answer.gradient = vector_new(solve->size);
    solve->best_value = solve->low_value = solve->low_gap = INFINITY;
    solve->gap = solve->gradient_norm = NAN;
    moments_init(&solve->scales, solve->problem.features, false);
}

void solve_release(solve_t *solve)
{
    free(solve->best_gradient);
    free(solve->answer.gradient);
    moments_release(&solve->scales);
    *solve = (solve_t){0};
}

void solve_name_form(solve_t *solve, curvature_form_t form)
{
    static const char *const names[FORM_COUNT] = {"identity", "diagonal", "full"};
    snprintf(solve->report->curvature, sizeof solve->report->curvature, "%s", names[form]);
}

void solve_set_scales(solve_t *solve, const curvature_t *measured)
{
    moments_t *scales = &solve->scales;
    moments_release(scales);
    moments_init(scales, solve->problem.features, false);
    for (size_t m = 0; m < measured->count; m++)
        moments_merge(scales, &measured->blocks[m]);
    vector_scale(scales->features, 1 / (double)measured->count, scales->diagonal);
    solve->scales_are_fresh = true;
    scales->mass = fmax(scales->mass / (double)measured->count, 1e-100);
}

static double l1_penalty(const problem_t *problem, const double *point)
{
    double sum = 0;
    for (size_t k = 0; problem->l1 > 0 && k < problem->outputs; k++)
        for (size_t j = 0; j < problem->features; j++)
            sum += fabs(point[k * problem_width(problem) + j]);
    return problem->l1 * sum;
}

double solve_rise(const solve_t *solve, const probe_t *probe)
{
    const problem_t *problem = &solve->problem;
    double rise = probe->value + l1_penalty(problem, probe->point) - solve->best_value;
    if (!isfinite(rise) || fabs(rise) > INDISTINCT * solve->best_value)
        return isfinite(probe->value) ? rise : INFINITY;
    rise = 0; /* the trapezoid rule, which is exact for a quadratic */
    for (size_t at = 0; at < solve->size; at += problem_width(problem))
        for (size_t i = at; i <= at + problem->features; i++) {
            rise += (probe->gradient[i] + solve->best_gradient[i]) / 2 * (probe->point[i] - solve->best[i]);
            rise +=
                i < at + problem->features ? problem->l1 * (fabs(probe->point[i]) - fabs(solve->best[i])) : 0;
        }
    return rise;
}

static gap_t relative_gap(const solve_t *solve, const probe_t *probe, double value)
{
    if (!isfinite(value))
        return (gap_t){INFINITY, INFINITY};
    if (value <= solve->exact_below)
        return (gap_t){0};
    gap_t gap = gap_bound(&solve->problem, &solve->scales, probe->point, probe->gradient);
    return (gap_t){gap.proved / value, gap.resolved / value};
}

static void note_progress(solve_t *solve, double value, double gap)
{
    solve->idle_checks++;
    if (value < solve->low_value * (1 - INDISTINCT) || gap < solve->low_gap * 0.9) {
        solve->idle_checks = 0;
        solve->low_value = fmin(value, solve->low_value);
        solve->low_gap = fmin(gap, solve->low_gap);
    }
}

bool solve_judge(solve_t *solve, const probe_t *probe)
{
    double value = probe->value + l1_penalty(&solve->problem, probe->point);
    double within = 0.99 * solve->settings->tol / (1 + solve->settings->tol); /* the bound can be tight */
    gap_t bounds = relative_gap(solve, probe, value);
    double gap = bounds.resolved;
    solve->wants_anchor = gap <= within / 2;
    bool converged = bounds.proved <= within || (solve->wants_anchor && solve->scales_are_fresh);
    solve->scales_are_fresh = false;
    note_progress(solve, value, gap);
    solve->report->checks++;
    if (!converged && !(solve_rise(solve, probe) <= 0))
        return false;
    vector_copy(solve->size, probe->point, solve->best);
    vector_copy(solve->size, probe->gradient, solve->best_gradient);
    solve->best_value = value;
    solve->gap = gap;
    solve->gradient_norm = gradient_norm(&solve->problem, solve->best, solve->best_gradient);
    if (value < solve->separable_below)
        solve_stop(
            solve, FIT_FAILED,
            "the classes are separable, so with l2: 0 there is no best model; set l2 above 0, or to auto");
    else if (converged)
        solve->status = FIT_CONVERGED;
    return true;
}

/* An epoch ends once every shard has answered a request that was made within it. */
void solve_count_update(solve_t *solve, size_t shard)
{
    solve_shard_t *from = &solve->shards[shard];
    solve->report->updates++;
    solve->heard_count += from->fresh && !from->heard;
    from->heard = from->fresh;
    if (solve->heard_count == solve->shard_count) {
        solve->report->epochs++;
        solve->heard_count = 0;
        for (size_t i = 0; i < solve->shard_count; i++)
            solve->shards[i].heard = solve->shards[i].fresh = false;
    }
}

void solve_count_passes(solve_t *solve, size_t shard, double evaluations)
{
    solve->report->passes += evaluations * solve->shards[shard].row_share;
}

void solve_stop(solve_t *solve, fit_status_t status, const char *reason)
{
    if (solve->status != FIT_RUNNING)
        return;
    solve->status = status;
    snprintf(solve->report->message, sizeof solve->report->message, "%s", reason);
}

void solve_stall(solve_t *solve)
{
    solve_stop(solve, FIT_STALLED,
               "progress stopped before the gap was proved to be within tol; raise l2 or tol, or centre any "
               "column whose offset dwarfs its spread");
}

bool solve_accept_start(solve_t *solve, const probe_t *probe)
{
    bool at_zero = vector_dot(solve->size, probe->point, probe->point) == 0;
    if (isfinite(probe->value) && (at_zero || probe->value <= solve->wild_above))
        return true;
    vector_zero(solve->size, solve->best);
    solve->best_value = INFINITY;
    if (at_zero)
        solve_stop(solve, FIT_FAILED, "the data overflows double precision; rescale its largest values");
    return false;
}
