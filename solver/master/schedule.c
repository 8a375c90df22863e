#include "solver/master/schedule.h"

#include <math.h>

#include "solver/master/shards.h"

/* Fractions by which the objective must have fallen since the anchor, for its B0 to be out of date. */
static const double STALE_FULL = 0.01, STALE_DIAGONAL = 0.2;

/* Probes over which progress is judged: enough for BFGS to have learned something. A full B0 adds the root of
 * its cost, and waits for this part of that root before it counts as stale. */
static const double DIAGONAL_WINDOW = 60, FULL_WINDOW = 3, STALE_WAIT = 0.5;

/* A new full B0 needs this many passes to finish the solve, and at the least two. It must win back its own
 * cost several times over, since the rate so far is a rough guide. */
static const double PASSES_AFTER_ANCHOR = 8, LEAST_PASSES_AFTER_ANCHOR = 2, ANCHOR_PAYBACK = 3;

/* Progress has stopped: the gap's logarithm falls by less than the first a probe, and the objective by less
 * than the second in a whole window. */
static const double STOPPED_RATE = 0.002, STOPPED_FALL = 1e-9;

/* The paper's update is four vectors and ours is three, so the fourth can pay for diagonal anchors. */
static const double ANCHOR_VECTORS = 6;

static const double FREE_ANCHOR = 1.3; /* round trips; a Newton step gains more than that many updates */

/* A diagonal's rate is reviewed every so many probes. The first of them are fast, and say nothing of the
 * rest. */
enum { REVIEW_PROBES = 8 };

static void open_window(schedule_t *schedule, const solve_t *solve)
{
    schedule->window_probes = 0;
    schedule->window_gap = solve->rule.low_gap;
    schedule->window_value = solve->best.value;
}

void schedule_anchored(schedule_t *schedule, const solve_t *solve, double begun_at)
{
    schedule->anchor_time = solve->shards.now - begun_at;
    schedule->probes = 0;
    schedule->vectors_saved -= ANCHOR_VECTORS;
    schedule->recent_gaps[0] = schedule->recent_gaps[1] = solve->rule.low_gap;
    schedule->anchor_value = solve->best.value;
    open_window(schedule, solve);
}

/* In passes. A slow link or machine makes it differ from what the plan expects, but a synchronous solve
 * must not depend on timing. With several shards its passes also wait for the slowest, which the plan cannot
 * know, so it takes the root. */
static double anchor_cost(const schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    if (solve->settings->synchronous)
        return solve->shards.count > 1 ? sqrt(plan->anchor_cost) : plan->anchor_cost;
    double measured = schedule->anchor_time / shards_slowest_pace(&solve->shards);
    return shards_slowest_link(&solve->shards).round_trip > 0 ? measured : fmin(plan->anchor_cost, measured);
}

/* Under softmax, B0 is only part of the Hessian, and the updates must learn the rest. */
bool schedule_anchors_are_free(const schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    return settings_adapt_to_links(solve->settings) && plan->form == FORM_FULL &&
           solve->problem.outputs == 1 &&
           schedule->anchor_time < FREE_ANCHOR * shards_slowest_link(&solve->shards).round_trip;
}

/* The objective's fall stands in for the change in curvature. */
static bool is_stale(const schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    double fall = schedule->anchor_value / solve->best.value - 1, probes = (double)schedule->probes;
    if (plan->form == FORM_FULL)
        return probes >= 1 + STALE_WAIT * sqrt(anchor_cost(schedule, solve, plan)) && fall > STALE_FULL;
    return plan->form == FORM_DIAGONAL && probes >= ANCHOR_VECTORS / 2 &&
           schedule->vectors_saved >= ANCHOR_VECTORS && fall > STALE_DIAGONAL;
}

/* At the rate of the last two probes, the solve will end before an anchor could pay for itself. */
static bool is_nearly_done(const schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    double rate = log(schedule->recent_gaps[0] / solve->rule.low_gap) / 2;
    return log(solve->rule.low_gap / solve->settings->tol) <=
           rate * (LEAST_PASSES_AFTER_ANCHOR + anchor_cost(schedule, solve, plan));
}

/* A new full B0 is worth having if the solve would otherwise go on for much longer than it takes. A new
 * diagonal only clears the rounding drift out of H, so it waits until progress stops. */
static bool is_slow(const schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    double rate = log(schedule->window_gap / solve->rule.low_gap) / (double)schedule->window_probes;
    if (plan->form == FORM_FULL)
        return !(log(solve->rule.low_gap / solve->settings->tol) <=
                 rate * (PASSES_AFTER_ANCHOR + ANCHOR_PAYBACK * anchor_cost(schedule, solve, plan)));
    return !(rate > STOPPED_RATE) && solve->best.value >= schedule->window_value * (1 - STOPPED_FALL);
}

/* The faster of its rates so far and lately counts, since a change that is not needed costs the most. */
bool schedule_outgrows_diagonal(schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    if (++schedule->all_probes % REVIEW_PROBES != 0)
        return false;
    double gap = solve->rule.low_gap, earlier = schedule->reviewed_gap;
    schedule->reviewed_gap = gap;
    if (schedule->all_probes == REVIEW_PROBES) {
        schedule->first_gap = gap;
        return false;
    }
    double rate = fmax(log(earlier / gap) / REVIEW_PROBES,
                       log(schedule->first_gap / gap) / (double)(schedule->all_probes - REVIEW_PROBES));
    return isfinite(plan->worth_a_change) && log(gap / solve->settings->tol) > rate * plan->worth_a_change;
}

anchor_need_t schedule_probed(schedule_t *schedule, const solve_t *solve, const plan_t *plan)
{
    schedule->probes++;
    schedule->vectors_saved++;
    if (!solve->settings->safeguard)
        return ANCHOR_NEEDLESS;
    bool nearly_done = is_nearly_done(schedule, solve, plan);
    schedule->recent_gaps[0] = schedule->recent_gaps[1];
    schedule->recent_gaps[1] = solve->rule.low_gap;
    if (is_stale(schedule, solve, plan) && !nearly_done)
        return ANCHOR_STALE;
    double window =
        plan->form == FORM_FULL ? FULL_WINDOW + sqrt(anchor_cost(schedule, solve, plan)) : DIAGONAL_WINDOW;
    window *= (double)(1 + schedule->slow_anchors);
    if ((double)++schedule->window_probes < window)
        return ANCHOR_NEEDLESS;
    bool slow = is_slow(schedule, solve, plan);
    schedule->slow_anchors += slow;
    open_window(schedule, solve);
    return slow ? ANCHOR_SLOW : ANCHOR_NEEDLESS;
}
