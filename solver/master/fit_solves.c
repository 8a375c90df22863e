#include <math.h>

#include "common/alloc.h"
#include "solver/master/fit_private.h"
#include "solver/master/inference.h"
#include "solver/master/method_choice.h"
#include "solver/master/notes.h"
#include "solver/master/plan.h"
#include "solver/master/theta.h"

static const double TOP_TOL = 1e-12; /* the top of a path is a slope, which has half the objective's digits */

static void end_method(fit_t *fit)
{
    if (fit->state)
        fit->method->destroy(fit->state);
    fit->state = NULL;
}

static void begin_method(fit_t *fit, const method_t *method)
{
    end_method(fit);
    solve_begin_phase(&fit->solve);
    fit->solve.successor = NULL;
    fit->method = method;
    fit->state = method->start(&fit->solve);
    if (fit->solve.status != FIT_RUNNING)
        fit->report.status = fit->solve.status;
}

void fit_end_solve(fit_t *fit)
{
    end_method(fit);
    free(fit->solve.shards.at);
    solve_release(&fit->solve);
}

static double counting_mass(const fit_t *fit, const fit_shard_t *shard)
{
    bool too_slow =
        fit->head_start.seconds > 0 && shard->link.round_trip > fit->head_start.slowest_round_trip;
    return too_slow ? 0 : census_mass(&shard->census, fit->order.rows);
}

static solve_shards_t counting_shards(fit_t *fit)
{
    fit->mass = 0;
    for (size_t i = 0; i < fit->shard_count; i++)
        fit->mass += counting_mass(fit, &fit->shards[i]);
    solve_shards_t counting = {.at = must_alloc(fit->shard_count, sizeof *counting.at)};
    for (fit_shard_t *shard = fit->shards; shard < fit->shards + fit->shard_count; shard++) {
        double share = counting_mass(fit, shard) / fit->mass;
        shard->briefed = false;
        shard->position = share > 0 ? (ptrdiff_t)counting.count++ : -1;
        if (share > 0)
            counting.at[shard->position] = (solve_shard_t){.census = shard->census,
                                                           .link = &shard->link,
                                                           .share = share,
                                                           .row_share = shard->census.rows / fit->total.rows};
    }
    return counting;
}

/* False when memory runs out. */
static bool set_up_solve(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    double now = solve->shards.now;
    uint64_t phase = solve->phase;
    fit_end_solve(fit);
    *solve = (solve_t){.problem = fit->problem,
                       .schema = fit->schema,
                       .settings = &fit->solve_settings,
                       .memory = fit->memory,
                       .capabilities = fit->capabilities,
                       .lessons = fit->lessons,
                       .free_columns = fit->factors ? penalty_factors_free_columns(fit->factors) : NULL,
                       .is_trial = fit->order.purpose == PURPOSE_TRIAL,
                       .shards = counting_shards(fit),
                       .report = &fit->report,
                       .phase = phase,
                       .best.point = fit->point};
    solve->shards.now = now;
    bool all_free = fit->factors && penalty_factors_are_all_zero(fit->factors);
    solve->problem.penalty = all_free ? (penalty_t){0} : fit->order.penalty;
    return solve_init(solve, &fit->total, fit->mass);
}

static bool begin_head_start(fit_t *fit)
{
    fit->head_start = head_start_plan(&fit->solve.shards);
    fit->head_start_ends = fit->solve.shards.now + fit->head_start.seconds;
    if (fit->head_start.seconds == 0)
        return true;
    fit->solve_settings.tol = fmax(fit->settings.tol, HEAD_START_TOL);
    fit->solve_settings.standard_errors = ERRORS_NONE;
    return set_up_solve(fit);
}

static void begin_minimising(fit_t *fit)
{
    bool time_links =
        !fit->links_known && settings_adapt_to_links(&fit->settings) && plan_depends_on_links(&fit->solve);
    fit->links_known = true;
    if (time_links) {
        begin_method(fit, &link_timing_method);
        return;
    }
    bool is_quadratic = fit->problem.loss->slope_range == SLOPES_UNBOUNDED; /* its curvature never changes */
    bool ok =
        fit->has_start || is_quadratic || !settings_adapt_to_links(&fit->settings) || begin_head_start(fit);
    fit->has_start = true;
    if (ok)
        begin_method(fit, method_choose(&fit->solve));
    else
        fit_fail(fit, MASTER_OUT_OF_MEMORY);
}

/* Makes each shard's census that of the fold in the order. */
static void divide_census(fit_t *fit)
{
    for (fit_shard_t *shard = fit->shards; shard < fit->shards + fit->shard_count; shard++) {
        shard->census.held_out_mass = shard->fold_masses[fit->order.fold];
        shard->census.training_mass = 0;
        for (size_t k = 0; k < (size_t)fit->settings.folds; k++)
            shard->census.training_mass += k == fit->order.fold ? 0 : shard->fold_masses[k];
    }
}

static void announce_solve(fit_t *fit)
{
    fit->report.l2 = fit->order.penalty.l2;
    fit->report.l1 = fit->order.penalty.l1;
    fit->report.message[0] = '\0';
    fit->report.note_count = 0;
}

void fit_begin_solve(fit_t *fit)
{
    announce_solve(fit);
    fit->solve_settings = fit->settings;
    if (fit->order.purpose == PURPOSE_TOP)
        fit->solve_settings.tol = fmin(fit->settings.tol, TOP_TOL);
    if (fit->settings.folds > 0)
        divide_census(fit);
    if (set_up_solve(fit))
        begin_minimising(fit);
    else
        fit->report.status = FIT_FAILED;
}

static bool method_can_follow(const fit_t *fit)
{
    penalty_t before = fit->solve.problem.penalty, after = fit->order.penalty;
    return fit->order.continues && fit->method->follow && fit->solve.status == FIT_CONVERGED &&
           after.l2 == before.l2 && after.l1 > 0 && after.l1 < before.l1;
}

static void reopen_solve(fit_t *fit)
{
    announce_solve(fit);
    for (size_t i = 0; i < fit->shard_count; i++)
        fit->shards[i].briefed = false;
    solve_reopen(&fit->solve, fit->order.penalty);
    fit->solve.rule.exact_after += fit->report.passes - fit->passes_before;
    fit->method->follow(fit->state);
    fit->report.status = fit->solve.status;
}

void fit_walk_on(fit_t *fit)
{
    err_t err;
    if (!walk_next(fit->walk, &fit->solve, fit->held_out, &fit->order, &err))
        fit_fail(fit, err.message);
    else if (method_can_follow(fit))
        reopen_solve(fit);
    else
        fit_begin_solve(fit);
    fit->passes_before = fit->report.passes;
}

static void begin_scoring(fit_t *fit)
{
    solve_begin_phase(&fit->solve);
    fit->held_out = (held_out_t){0};
    for (fit_shard_t *shard = fit->shards; shard < fit->shards + fit->shard_count; shard++) {
        shard->to_score = shard->census.held_out_mass > 0;
        fit->unscored += shard->to_score;
        fit->held_out.mass += shard->census.held_out_mass;
    }
}

/* However a head start ends, the real solve follows. */
void fit_follow_head_start(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    if (solve_goes_on(solve) && solve->shards.now < fit->head_start_ends &&
        fit->report.passes < fit->settings.max_passes)
        return;
    if (solve->status == FIT_FAILED)
        vector_zero(solve->size, fit->point);
    fit->head_start = (head_start_t){0};
    fit_begin_solve(fit);
}

/* After the walk's last solve, theta and the weights take turns until theta stays. False once it has. */
static bool follow_theta(fit_t *fit)
{
    if (!theta_is_due(&fit->solve) ||
        (fit->method == &theta_method && fit->solve.problem.shape == fit->problem.shape))
        return false;
    fit->problem.shape = fit->solve.problem.shape;
    if (fit->method == &theta_method)
        fit_begin_solve(fit);
    else
        begin_method(fit, &theta_method);
    return true;
}

/* The objective is reported only when it is over all rows. */
void fit_follow_solve(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    fit_report_t *report = &fit->report;
    inference_follow(solve);
    if (isfinite(solve->best.value)) {
        if (report->passes >= fit->settings.max_passes)
            solve_stop(solve, FIT_MAX_PASSES, "max_passes was reached");
        bool on_all = fit->order.rows == ROWS_ALL && fit->order.purpose != PURPOSE_TOP;
        report->objective = on_all ? solve->best.value : NAN;
        report->gradient_norm = solve->best.gradient_norm;
        report->gap = solve->best.gap;
    }
    if (solve->status == FIT_RUNNING) {
        if (solve->successor == &newton_method)
            notes_add(report, "exact Newton steps finished the fit");
        if (solve->successor == &planned_method)
            begin_minimising(fit);
        else if (solve->successor)
            begin_method(fit, solve->successor);
    } else if (fit->order.purpose == PURPOSE_MODEL || !isfinite(solve->best.value)) {
        if (!follow_theta(fit))
            report->status = solve->status;
    } else if (fit->order.rows == ROWS_TRAINING) {
        begin_scoring(fit);
    } else {
        fit_walk_on(fit);
    }
}
