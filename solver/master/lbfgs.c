/* One L-BFGS model for the whole job, in synchronous rounds of one pass each.
 *
 * Without l1 the steps are on all features, and travel rounded until the end is near. With l1 they are on a
 * working set, and a check on all features ends each stage. Only an exact round on all features is judged. */
#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/master/descent.h"
#include "solver/master/method.h"
#include "solver/master/plan_wide.h"
#include "solver/master/working_set.h"

enum {
    LEAST_BRIEF_NUMBERS = 20000, /* in a round; fewer take no time to send in full */
    MEASURE_INTERVAL = 8,        /* the most steps between two measurements of the diagonal */
    REPORT_INTERVAL = 4,         /* steps between two updates of the best point, which cost as much as one */
    OFTEN_REPORTED_NUMBERS = 250000, /* in a model; a report then takes 5 ms */
    CHECK_INTERVAL = 32,             /* the most steps between two checks, on all features */
    STAGE_STEPS = 100,               /* and on a working set */
    PATH_MEASURE_INTERVAL = 5,       /* checks along a path, over which the diagonal changes little */
    BLOCK_INTERVAL = 4,              /* times the steps so far, when the common features are measured again */
    STEPS_BEFORE_GROUPS = 4,         /* along a path or with l2, where many a set needs no more */
    MOST_BRIEF_MISSES = 3,           /* in a row, before rounding takes the blame */
    MOST_IDLE_CHECKS = 40,
    MOST_IDLE_STAGES = 6,
};

static const double NEARLY_PROVED = 2.5; /* times tol; the next round may well end the solve */

static const double REPORT_SECONDS =
    0.25; /* after which the best point is updated sooner, lest a restart lose it */

static const double SETTLED = 1e-3; /* of the objective; a smaller fall hardly changes the diagonal */

/* A stage on a new set ends at such a part of the fall that it began with. A set that leaves steep features
 * out deserves less work. Any stage ends at a part of tol, and of its own first gap, so that its check can
 * succeed. */
static const double COMPLETE_STAGE = 1e-3, PARTIAL_STAGE = 0.01, STAGE_TOL = 0.7, STAGE_GAP = 0.25;

static const double MARGINS_PART = 0.6; /* of a stage's gap (see descent.h); the rest is for slopes' errors */

static const double NEAR_FALL = 0.01; /* of the objective; with more to come, overlaps would not last */

/* Along a path, a slope seldom grows by more than l1 falls. The set must hold every feature this steep. */
static const double LOOK_AHEAD = 0.85;

/* A lasso's proof goes by its slopes' errors, and its true gap by their squares. A fit that is only to be
 * scored ends once it is proved this close, and the diagonal puts it within tol. */
static const double TRIAL_GAP = 1e-3;

typedef struct {
    solve_t *solve;
    wide_exchange_t exchange;
    descent_t descent;
    bool begun, exact;
    bool follows; /* a path of l1 */
    size_t path_checks;
    common_block_t block;
    size_t measure_at, block_at, check_at; /* counts of the descent's steps */
    double measured_value, checked_value;  /* when the diagonal was last measured, on a view and in a check */
    double reported_at;

    working_set_t set;
    groups_t groups; /* of the set */
    bool has_sought_groups, is_new_stage;
    double stage_fall, stage_gap; /* either ends a stage */
} lbfgs_t;

static bool is_last_round(const solve_t *solve)
{
    return solve->report->passes + 1 >= solve->settings->max_passes;
}

static bool has_settled(const lbfgs_t *lbfgs, double earlier_value)
{
    return fabs(earlier_value - lbfgs->descent.value) < SETTLED * lbfgs->descent.value;
}

static sums_choice_t next_sums(const lbfgs_t *lbfgs)
{
    bool is_due = lbfgs->descent.steps >= lbfgs->measure_at && !has_settled(lbfgs, lbfgs->measured_value);
    return is_due ? SUMS_MOMENTS : SUMS_GRADIENT;
}

/* The curvature changes fastest at first. */
static bool take_sums(lbfgs_t *lbfgs, bool measured)
{
    descent_t *descent = &lbfgs->descent;
    bool lower = descent_take(descent, measured);
    if (lower && measured) {
        lbfgs->measure_at = descent->steps + min_size(descent->steps, MEASURE_INTERVAL);
        lbfgs->measured_value = descent->value;
    }
    return lower;
}

static bool take_round(lbfgs_t *lbfgs)
{
    sums_choice_t sums = lbfgs->exchange.round.sums;
    bool lower = take_sums(lbfgs, sums != SUMS_GRADIENT);
    if (sums == SUMS_OVERLAPS)
        groups_form(&lbfgs->groups, lbfgs->descent.view->features);
    if (lower && sums == SUMS_GROUPS)
        secants_set_groups(&lbfgs->descent.model, &lbfgs->groups);
    if (lower && sums == SUMS_BLOCK) {
        secants_set_block(&lbfgs->descent.model, lbfgs->descent.view, &lbfgs->block);
        lbfgs->block_at = BLOCK_INTERVAL * lbfgs->descent.steps;
    }
    return lower;
}

/* The model is held in floats, so values beyond their range go to the methods that use doubles. */
static void give_up(lbfgs_t *lbfgs)
{
    solve_t *solve = lbfgs->solve;
    if (solve->rule.exact)
        solve_stall(solve);
    else
        solve->successor = solve->problem.penalty.l1 > 0 ? &proximal_newton_method : &dave_qn_method;
}

static bool is_worth_rounding(const lbfgs_t *lbfgs)
{
    const view_t *view = &lbfgs->exchange.whole;
    size_t numbers = 0;
    for (size_t i = 0; i < lbfgs->solve->shards.count; i++)
        numbers += view->places[i].count * view->outputs;
    return numbers >= LEAST_BRIEF_NUMBERS;
}

/* Its features are chosen once for a view, by the first diagonal. It is worth no failure for lack of memory.
 */
static bool block_is_due(lbfgs_t *lbfgs)
{
    const view_t *view = lbfgs->descent.view;
    block_plan_t plan = plan_block(lbfgs->solve, view->features);
    if (lbfgs->descent.steps < lbfgs->block_at || plan.features == 0 || lbfgs->descent.model.is_delicate)
        return false;
    if (!lbfgs->block.factor &&
        !common_block_init(&lbfgs->block, plan.features, plan.period, view->features, view->seconds))
        common_block_release(&lbfgs->block);
    return lbfgs->block.factor != NULL;
}

static void step_on_all(lbfgs_t *lbfgs)
{
    descent_t *descent = &lbfgs->descent;
    solve_t *solve = lbfgs->solve;
    lbfgs->exact |= descent->model.is_delicate || descent->misses >= MOST_BRIEF_MISSES;
    bool check = lbfgs->exact || descent->steps >= lbfgs->check_at || is_last_round(solve) ||
                 descent->gap <= NEARLY_PROVED * solve->settings->tol;
    if (!descent_propose(descent, !lbfgs->exact)) {
        give_up(lbfgs);
        return;
    }
    sums_choice_t sums = next_sums(lbfgs);
    if (sums == SUMS_MOMENTS && block_is_due(lbfgs))
        sums = SUMS_BLOCK;
    exchange_open(&lbfgs->exchange, (round_t){descent->view, lbfgs->exact ? MOVE_TO_POINT : MOVE_BY_STEP,
                                              sums, !check, .block = &lbfgs->block});
}

/* A large model is reported less often, so that this stays a small part of the time. */
static bool report_is_due(const lbfgs_t *lbfgs)
{
    size_t rarity =
        1 + min_size(lbfgs->solve->size / OFTEN_REPORTED_NUMBERS, CHECK_INTERVAL / REPORT_INTERVAL);
    return lbfgs->descent.steps % (rarity * REPORT_INTERVAL) == 0 ||
           lbfgs->solve->shards.now - lbfgs->reported_at > (double)rarity * REPORT_SECONDS;
}

/* A bound that was proved at a higher point holds at a lower one too. */
static void finish_round_on_all(lbfgs_t *lbfgs)
{
    solve_t *solve = lbfgs->solve;
    wide_exchange_t *exchange = &lbfgs->exchange;
    bool lower = take_round(lbfgs);
    if (lower && !exchange->round.brief) {
        exchange_set_scales(exchange);
        solve_judge(solve, exchange_probe(exchange));
        lbfgs->check_at = lbfgs->descent.steps + CHECK_INTERVAL;
    } else if (lower && report_is_due(lbfgs)) {
        lbfgs->reported_at = solve->shards.now;
        solve_take(solve, exchange_probe(exchange), solve->best.gap);
        solve->report->checks++;
    }
    if (solve->rule.idle_checks > MOST_IDLE_CHECKS)
        solve_stall(solve);
    if (solve_goes_on(solve))
        step_on_all(lbfgs);
}

static void open_check(lbfgs_t *lbfgs)
{
    view_t *whole = &lbfgs->exchange.whole;
    working_set_scatter(&lbfgs->set, lbfgs->descent.point, whole);
    bool measure = lbfgs->follows ? ++lbfgs->path_checks % PATH_MEASURE_INTERVAL == 0
                                  : !has_settled(lbfgs, lbfgs->checked_value);
    if (measure)
        lbfgs->checked_value = lbfgs->descent.value;
    exchange_open(&lbfgs->exchange,
                  (round_t){whole, MOVE_TO_POINT, measure ? SUMS_MOMENTS : SUMS_GRADIENT, .brief = false});
}

/* Only a set that is likely to be the last is worth a search. */
static bool should_seek_groups(const lbfgs_t *lbfgs)
{
    const descent_t *descent = &lbfgs->descent;
    bool is_often_short = lbfgs->follows || lbfgs->solve->problem.penalty.l2 > 0;
    return (lbfgs->solve->capabilities & CAPABILITY_GROUPS) && descent->view->outputs == 1 &&
           !lbfgs->has_sought_groups && lbfgs->set.is_complete &&
           descent->fall < NEAR_FALL * descent->value &&
           descent->steps >= (is_often_short ? STEPS_BEFORE_GROUPS : 0);
}

/* The groups' products must match the diagonal closely, so they are measured with it. */
static sums_choice_t next_sums_on_set(const lbfgs_t *lbfgs)
{
    if (lbfgs->groups.count == 0)
        return should_seek_groups(lbfgs) ? SUMS_OVERLAPS : next_sums(lbfgs);
    bool is_due = lbfgs->is_new_stage || !lbfgs->descent.model.group_blocks.groups;
    return is_due || next_sums(lbfgs) == SUMS_MOMENTS ? SUMS_GROUPS : SUMS_GRADIENT;
}

static void step_on_set(lbfgs_t *lbfgs)
{
    descent_t *descent = &lbfgs->descent;
    if (!descent_propose(descent, false)) {
        open_check(lbfgs);
        return;
    }
    sums_choice_t sums = next_sums_on_set(lbfgs);
    lbfgs->is_new_stage = false;
    lbfgs->has_sought_groups |= sums == SUMS_OVERLAPS;
    exchange_open(&lbfgs->exchange, (round_t){descent->view, MOVE_TO_POINT, sums, .brief = false,
                                              .groups = &lbfgs->groups, .inverses = descent->model.inverse});
}

static bool is_ready_to_score(const lbfgs_t *lbfgs, double gap)
{
    const solve_t *solve = lbfgs->solve;
    return solve->is_trial && gap <= TRIAL_GAP &&
           lbfgs->descent.fall <= solve->settings->tol * lbfgs->descent.value;
}

static void finish_round_on_set(lbfgs_t *lbfgs)
{
    const descent_t *descent = &lbfgs->descent;
    bool lower = take_round(lbfgs);
    if (is_last_round(lbfgs->solve) ||
        (lower && (descent->fall <= lbfgs->stage_fall || descent->gap <= lbfgs->stage_gap ||
                   descent->steps >= lbfgs->check_at || is_ready_to_score(lbfgs, descent->gap / STAGE_TOL))))
        open_check(lbfgs);
    else
        step_on_set(lbfgs);
}

/* The pairs still serve if the set changes little, as it does along a path or after a complete one. */
static bool change_set(lbfgs_t *lbfgs)
{
    bool keep_pairs = lbfgs->follows || lbfgs->set.is_complete;
    solve_t *solve = lbfgs->solve;
    wide_exchange_t *exchange = &lbfgs->exchange;
    descent_t old = lbfgs->descent;
    feature_list_t old_features = lbfgs->set.features;
    lbfgs->descent = (descent_t){0};
    lbfgs->set.features = (feature_list_t){0};
    bool ok = solve_allocated(solve,
                              working_set_choose(&lbfgs->set, &exchange->whole, solve->problem.penalty.l1)) &&
              exchange_focus(exchange, &lbfgs->set.features) &&
              solve_allocated(solve, descent_init(&lbfgs->descent, &solve->problem, &exchange->focus,
                                                  plan_pairs(solve, exchange->focus.features)));
    if (ok && keep_pairs)
        secants_carry_over(&lbfgs->descent.model, &lbfgs->set.features, &old.model, &old_features);
    descent_release(&old);
    groups_release(&lbfgs->groups);
    lbfgs->has_sought_groups = false;
    feature_list_release(&old_features);
    return ok;
}

/* The check's sums stand for the descent's first round. */
static void restart_descent(lbfgs_t *lbfgs)
{
    view_t *whole = &lbfgs->exchange.whole, *focus = &lbfgs->exchange.focus;
    working_set_gather(&lbfgs->set, whole, whole->point, focus->point);
    working_set_gather(&lbfgs->set, whole, whole->gradient, focus->gradient);
    working_set_gather(&lbfgs->set, whole, whole->firsts, focus->firsts);
    working_set_gather(&lbfgs->set, whole, whole->seconds, focus->seconds);
    focus->loss = whole->loss;
    lbfgs->descent.steps = 0;
    group_blocks_release(&lbfgs->descent.model.group_blocks); /* which went with the last diagonal */
    take_sums(lbfgs, true);
}

/* It ends at this part of the fall that is left, or sooner if a check could succeed. */
static void begin_stage(lbfgs_t *lbfgs, double part)
{
    descent_t *descent = &lbfgs->descent;
    lbfgs->stage_fall = descent->fall * part;
    lbfgs->stage_gap = fmin(STAGE_TOL * lbfgs->solve->settings->tol, STAGE_GAP * descent->gap);
    descent->allowance = MARGINS_PART * lbfgs->stage_gap;
    lbfgs->is_new_stage = true;
    lbfgs->check_at = descent->steps + STAGE_STEPS;
    step_on_set(lbfgs);
}

static void finish_check(lbfgs_t *lbfgs)
{
    solve_t *solve = lbfgs->solve;
    wide_exchange_t *exchange = &lbfgs->exchange;
    if (exchange->round.sums == SUMS_MOMENTS)
        exchange_set_scales(exchange);
    bool best = solve_judge(solve, exchange_probe(exchange));
    bool suffices = working_set_suffices(&lbfgs->set, &exchange->whole, solve->problem.penalty.l1);
    if (best && suffices && is_ready_to_score(lbfgs, solve->best.gap))
        solve_converge(solve, solve->best.gap);
    if (solve->rule.idle_checks > MOST_IDLE_STAGES || !isfinite(exchange->whole.loss))
        give_up(lbfgs);
    if (!solve_goes_on(solve))
        return;
    if (suffices) {
        begin_stage(lbfgs, 0);
    } else if (change_set(lbfgs)) {
        restart_descent(lbfgs);
        begin_stage(lbfgs, lbfgs->set.is_complete ? COMPLETE_STAGE : PARTIAL_STAGE);
    }
}

/* The last check has the sums at the best point, and the pairs do not depend on l1. */
static void follow(void *state)
{
    lbfgs_t *lbfgs = state;
    const view_t *whole = &lbfgs->exchange.whole;
    lbfgs->follows = true;
    if (!working_set_suffices(&lbfgs->set, whole, LOOK_AHEAD * lbfgs->solve->problem.penalty.l1) &&
        !change_set(lbfgs))
        return;
    restart_descent(lbfgs);
    begin_stage(lbfgs, lbfgs->set.is_complete ? 0 : PARTIAL_STAGE);
}

/* Only the workers' first answers show whether the Hessian is an arrow. */
static const method_t *faster_method(const lbfgs_t *lbfgs)
{
    const solve_t *solve = lbfgs->solve;
    if (solve->settings->method != METHOD_AUTO || solve->settings->curvature != CURVATURE_AUTO)
        return NULL;
    if (plan_allows_arrow(solve, lbfgs->exchange.in_head))
        return &sparse_newton_method;
    return plan_full_beats_lbfgs(solve) ? &dave_qn_method : NULL;
}

static void begin_rounds(lbfgs_t *lbfgs)
{
    solve_t *solve = lbfgs->solve;
    wide_exchange_t *exchange = &lbfgs->exchange;
    solve->successor = faster_method(lbfgs);
    if (solve->successor) {
        snprintf(solve->report->method, sizeof solve->report->method, "%s", solve->successor->name);
        return;
    }
    lbfgs->exact = !is_worth_rounding(lbfgs);
    bool on_all = solve->problem.penalty.l1 == 0;
    if (on_all && !solve_allocated(solve, descent_init(&lbfgs->descent, &solve->problem, &exchange->whole,
                                                       plan_pairs(solve, solve->problem.features))))
        return;
    if (on_all && solve->lessons)
        lessons_recall(solve->lessons, &lbfgs->descent.model);
    if (lbfgs->descent.model.count > 0) /* a run that is cut short should spend its time on steps */
        lbfgs->block_at = BLOCK_INTERVAL;
    exchange_open_at_best(exchange, NULL);
}

static void finish_round(lbfgs_t *lbfgs)
{
    wide_exchange_t *exchange = &lbfgs->exchange;
    lbfgs->begun = lbfgs->begun || solve_accept_start(lbfgs->solve, exchange_probe(exchange));
    if (!lbfgs->begun)
        exchange_open_at_best(exchange, NULL);
    else if (lbfgs->solve->problem.penalty.l1 == 0)
        finish_round_on_all(lbfgs);
    else if (exchange->round.view == &exchange->whole)
        finish_check(lbfgs);
    else
        finish_round_on_set(lbfgs);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    lbfgs_t *lbfgs = state;
    return exchange_request(&lbfgs->exchange, shard, out);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    lbfgs_t *lbfgs = state;
    if (!exchange_reply(&lbfgs->exchange, shard, in))
        return;
    if (lbfgs->exchange.round.view)
        finish_round(lbfgs);
    else
        begin_rounds(lbfgs);
}

static void *start(solve_t *solve)
{
    if (!plan_fits_lbfgs(solve))
        return NULL;
    lbfgs_t *lbfgs = must_alloc(1, sizeof *lbfgs);
    lbfgs->solve = solve;
    exchange_init(&lbfgs->exchange, solve);
    solve_name_form(solve, FORM_DIAGONAL);
    return lbfgs;
}

static void destroy(void *state)
{
    lbfgs_t *lbfgs = state;
    if (lbfgs->solve->lessons && lbfgs->solve->problem.penalty.l1 == 0)
        lessons_keep(lbfgs->solve->lessons, &lbfgs->descent.model);
    descent_release(&lbfgs->descent);
    exchange_release(&lbfgs->exchange);
    common_block_release(&lbfgs->block);
    groups_release(&lbfgs->groups);
    feature_list_release(&lbfgs->set.features);
    free(lbfgs);
}

const method_t lbfgs_method = {"l-bfgs", start, destroy, request, reply, follow};
