#include "solver/master/solve.h"

#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/master/gap.h"
#include "solver/master/notes.h"
#include "solver/master/start.h"

/* A bound can be tight, so it must clear its threshold by more than the objective's rounding. */
static const double SAFETY = 0.99;
static const double EXACT_FIT =
    1e-26; /* of the targets' squares: residuals of a few hundred units of rounding */
static const double WILD_RATIO = 1000; /* to a rough guess at the objective; a lost start costs only time */
static const double CLEARLY_WORSE =
    2; /* than the best point; curvature measured near that says nothing here */
static const double NEW_LOW_GAP = 0.9; /* of the lowest so far; a smaller fall can be noise */

static const double NEAR_PROOF = 10; /* times tol; a pass or two more then cost less than an exact step */

/* See gap_t. The first is the limit of double precision for a Hessian that is not refined. Where an exact
 * check must follow in any case, the second brings it on early. */
static const double FLATTEST = 1e-14, FLATTEST_BEFORE_CHECK = 1e-4;
static const double OFFSET_SPREAD =
    1e-4; /* of a column's raw curvature: two such columns soon agree to 7 digits */

/* Under the log link: the curvature of a row at the labels' mean. */
static double mean_information(const problem_t *problem, const census_t *total)
{
    return loss_information(problem->loss, problem->shape,
                            log(total->target_sum / census_mass(total, ROWS_ALL)));
}

static double wild_objective(const solve_t *solve, const census_t *total, double mass)
{
    const problem_t *problem = &solve->problem;
    bool has_offset = schema_has_offset(solve->schema);
    if (problem->loss->link == &log_link && (has_offset || problem->loss->recent)) {
        double spread = total->target_squares / total->target_sum * (mass / total->target_sum);
        return WILD_RATIO * (1 + mean_information(problem, total) * (isfinite(spread) ? spread : 1));
    }
    if (has_offset)
        return problem->loss->target == TARGET_REAL ? INFINITY : WILD_RATIO;
    return 2 + 2 * (loss_has_classes(problem->loss) ? log(fmax((double)problem->outputs, 2))
                                                    : total->target_squares / mass);
}

static void set_thresholds(solve_t *solve, const census_t *total, double mass)
{
    const loss_t *loss = solve->problem.loss;
    stop_rule_t *rule = &solve->rule;
    if (penalty_is_none(solve->problem.penalty))
        rule->separable_below = SAFETY * loss->mistake_cost * total->least_weight / mass;
    rule->plain_intercept = start_intercept(&solve->problem, solve->schema, total);
    rule->wild_above = wild_objective(solve, total, mass);
    if (loss->link == &log_link)
        rule->exact_below = EXACT_FIT * mean_information(&solve->problem, total);
    else if (loss->target == TARGET_REAL)
        rule->exact_below = EXACT_FIT * total->target_squares / mass;
}

void solve_reopen(solve_t *solve, penalty_t penalty)
{
    solve->problem.penalty = penalty;
    solve->status = FIT_RUNNING;
    solve->successor = NULL;
    solve->best.value = solve->rule.low_value = solve->rule.low_gap = INFINITY;
    solve->best.gap = solve->best.gradient_norm = NAN;
    solve->rule.idle_checks = 0;
}

bool solve_init(solve_t *solve, const census_t *total, double mass)
{
    solve->size = problem_size(&solve->problem);
    solve_reopen(solve, solve->problem.penalty);
    solve->rule.rows = total->rows;
    solve->rule.least_mass = LEAST_MASS;
    set_thresholds(solve, total, mass);
    bool ok = moments_init(&solve->rule.scales, solve->problem.features, false);
    solve->best.gradient = vector_try_new(solve->size, &ok);
    solve->answer.gradient = vector_try_new(solve->size, &ok);
    return solve_allocated(solve, ok);
}

void solve_release(solve_t *solve)
{
    free(solve->best.gradient);
    free(solve->answer.gradient);
    json_decref(solve->inference);
    moments_release(&solve->rule.scales);
    *solve = (solve_t){0};
}

bool solve_allocated(solve_t *solve, bool succeeded)
{
    if (!succeeded)
        solve_stop(solve, FIT_FAILED, MASTER_OUT_OF_MEMORY);
    return succeeded;
}

void solve_begin_phase(solve_t *solve)
{
    solve->phase++;
}

void solve_name_form(solve_t *solve, curvature_form_t form)
{
    static const char *const names[FORM_COUNT] = {"identity", "diagonal", "full"};
    snprintf(solve->report->curvature, sizeof solve->report->curvature, "%s", names[form]);
}

void solve_set_scales(solve_t *solve, const curvature_t *measured)
{
    moments_t *scales = &solve->rule.scales;
    moments_clear(scales);
    solve->rule.least_mass = INFINITY;
    for (size_t m = 0; m < measured->count; m++) {
        moments_merge(scales, &measured->blocks[m]);
        solve->rule.least_mass = fmin(solve->rule.least_mass, fmax(measured->blocks[m].mass, LEAST_MASS));
    }
    vector_scale(scales->features, 1 / (double)measured->count, scales->diagonal);
    solve->rule.scales_are_fresh = true;
    scales->mass = fmax(scales->mass / (double)measured->count, LEAST_MASS);
}

double solve_rise(const solve_t *solve, const probe_t *probe)
{
    const problem_t *problem = &solve->problem;
    double rise = probe->value + problem_l1_value(problem, probe->point) - solve->best.value;
    if (!isfinite(rise) || fabs(rise) > INDISTINCT * solve->best.value)
        return isfinite(probe->value) ? rise : INFINITY;
    rise = 0; /* the trapezoid rule, which is exact for a quadratic */
    for (size_t at = 0; at < solve->size; at += problem_width(problem))
        for (size_t j = 0, i = at; j <= problem->features; j++, i++) {
            rise +=
                (probe->gradient[i] + solve->best.gradient[i]) / 2 * (probe->point[i] - solve->best.point[i]);
            rise += problem_penalty_on(problem, j).l1 * (fabs(probe->point[i]) - fabs(solve->best.point[i]));
        }
    return rise;
}

double solve_value(const solve_t *solve, const probe_t *probe)
{
    return probe->value + problem_l1_value(&solve->problem, probe->point);
}

static bool only_exact_steps_prove(const solve_t *solve)
{
    return penalty_is_none(solve->problem.penalty) ||
           (solve->problem.has_free_weights && !solve->free_columns);
}

static gap_t relative_gap(const solve_t *solve, const probe_t *probe, double value)
{
    const stop_rule_t *rule = &solve->rule;
    if (!isfinite(value))
        return (gap_t){INFINITY, 0, INFINITY};
    if (value <= rule->exact_below)
        return (gap_t){.proved = rule->exact ? INFINITY : 0};
    if (value > CLEARLY_WORSE * solve->best.value)
        return (gap_t){INFINITY, 0, INFINITY};
    gap_context_t context = {&solve->problem, &rule->scales, rule->least_mass, rule->rows,
                             solve->free_columns};
    double flattest = rule->exact && only_exact_steps_prove(solve) ? FLATTEST_BEFORE_CHECK : FLATTEST;
    gap_t gap = gap_bound(&context, flattest, probe->point, probe->value, probe->gradient);
    return (gap_t){gap.proved / value, gap.rounding / value, gap.estimated / value};
}

static void note_progress(solve_t *solve, double value, double gap)
{
    solve->rule.idle_checks++;
    if (value < solve->rule.low_value * (1 - INDISTINCT) || gap < solve->rule.low_gap * NEW_LOW_GAP) {
        solve->rule.idle_checks = 0;
        solve->rule.low_value = fmin(value, solve->rule.low_value);
        solve->rule.low_gap = fmin(gap, solve->rule.low_gap);
    }
}

bool solve_is_within_tol(const solve_t *solve, double gap)
{
    return gap <= SAFETY * solve->settings->tol / (1 + solve->settings->tol);
}

void solve_take(solve_t *solve, const probe_t *probe, double gap)
{
    best_t *best = &solve->best;
    vector_copy(solve->size, probe->point, best->point);
    vector_copy(solve->size, probe->gradient, best->gradient);
    best->value = solve_value(solve, probe);
    best->gap = gap;
    best->gradient_norm = gradient_norm(&solve->problem, best->point, best->gradient);
    if (best->value < solve->rule.separable_below)
        solve_stop(
            solve, FIT_FAILED,
            "the classes are separable, so with l2: 0 there is no best model; set l2 above 0, or to auto");
}

void solve_converge(solve_t *solve, double gap)
{
    solve->best.gap = gap;
    solve_stop(solve, FIT_CONVERGED, "");
}

static bool has_old_workers(const solve_t *solve)
{
    return !(solve->capabilities & CAPABILITY_EXACT_CHECK);
}

static bool has_large_offset(const moments_t *scales)
{
    for (size_t j = 0; j < scales->features; j++)
        if (scales->diagonal[j] < OFFSET_SPREAD * moments_raw(scales, j) && scales->diagonal[j] > 0)
            return true;
    return false;
}

/* Workers of the first release cannot check exactly, so their jobs keep that release's rule where it is
 * safest. */
static bool passes_by_estimate(solve_t *solve, double estimate)
{
    stop_rule_t *rule = &solve->rule;
    rule->wants_anchor = has_old_workers(solve) && solve_is_within_tol(solve, 2 * estimate) &&
                         !has_large_offset(&rule->scales);
    if (!rule->wants_anchor || !rule->scales_are_fresh)
        return false;
    notes_add(solve->report,
              "the gap is estimated, not proved, since a worker is too old for the exact check: columns that "
              "agree to seven digits count as duplicates; upgrade the workers to daveqn %s",
              DAVEQN_VERSION);
    return true;
}

static void consider_exact_steps(solve_t *solve, gap_t gap)
{
    const stop_rule_t *rule = &solve->rule;
    bool looks_done = solve_is_within_tol(solve, 2 * gap.estimated);
    bool unprovable = solve->problem.penalty.l2 > 0 && !solve_is_within_tol(solve, gap.rounding);
    bool proof_is_near = rule->idle_checks == 0 && solve_is_within_tol(solve, gap.proved / NEAR_PROOF);
    if (rule->exact && ((looks_done && !proof_is_near) || solve->report->passes >= rule->exact_after ||
                        (unprovable && isfinite(rule->exact_after))))
        solve->successor = rule->exact;
    else if (looks_done && only_exact_steps_prove(solve) && !rule->wants_anchor)
        solve_stall(solve);
}

bool solve_judge(solve_t *solve, const probe_t *probe)
{
    double value = solve_value(solve, probe);
    gap_t gap = relative_gap(solve, probe, value);
    if (!solve_is_within_tol(solve, gap.proved) && passes_by_estimate(solve, gap.estimated))
        gap.proved = gap.estimated;
    solve->rule.scales_are_fresh = false;
    note_progress(solve, value, gap.estimated);
    solve->report->checks++;
    bool converged = solve_is_within_tol(solve, gap.proved);
    bool better = converged || solve_rise(solve, probe) <= 0;
    if (better)
        solve_take(solve, probe, gap.proved);
    if (converged)
        solve_converge(solve, gap.proved);
    else if (isfinite(solve->best.value))
        consider_exact_steps(solve, gap);
    return better;
}

void solve_count_update(solve_t *solve, size_t shard)
{
    solve->report->updates++;
    solve->report->epochs += shards_count_update(&solve->shards, shard);
}

void solve_count_passes(solve_t *solve, size_t shard)
{
    solve->report->passes += solve->shards.at[shard].sweeps * solve->shards.at[shard].row_share;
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
    if (solve->rule.exact && isfinite(solve->best.value))
        solve->successor = solve->rule.exact;
    else if (has_old_workers(solve))
        solve_stop(solve, FIT_STALLED,
                   "the gap cannot be proved to be within tol, since a worker is too old for the exact "
                   "check; upgrade the workers, or raise l2 or tol");
    else
        solve_stop(solve, FIT_STALLED,
                   "the penalty is too weak to prove that the gap is within tol, and the model too large for "
                   "the exact check; raise l2 or tol, or centre any column whose offset dwarfs its spread");
}

bool solve_accept_start(solve_t *solve, const probe_t *probe)
{
    size_t last = solve->size - 1;
    bool plain = vector_dot(last, probe->point, probe->point) == 0 &&
                 probe->point[last] == solve->rule.plain_intercept;
    if (isfinite(probe->value) && (plain || probe->value <= solve->rule.wild_above))
        return true;
    vector_zero(solve->size, solve->best.point);
    solve->best.point[last] = solve->rule.plain_intercept;
    solve->best.value = INFINITY;
    if (plain)
        solve_stop(solve, FIT_FAILED, "the data overflows double precision; rescale its largest values");
    return false;
}
