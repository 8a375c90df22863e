/* Dual coordinate steps, for sparse rows on one worker. Nothing crosses the link but a point after each round
 * of sweeps, with the totals of an exact pass there. L-BFGS takes over if the steps are slow. */
#include <math.h>

#include "common/alloc.h"
#include "solver/master/anchor.h"
#include "solver/master/gap.h"
#include "solver/master/method.h"
#include "solver/packing.h"

enum { SWEEPS_A_ROUND = 30, MOST_MISSES = 3 }; /* a round's exact pass costs about four sweeps */

static const double FIRST_TARGET = 0.5;  /* of tol; the estimate is often a little too low */
static const double TARGET_MARGIN = 0.5; /* of the target that the last check suggests */
static const double LEAST_GAIN = 4;      /* in the estimate over a round; L-BFGS is slow on such rows too */
static const double NEAR_START = 100;    /* times tol; from there, L-BFGS is faster than starting afresh */

typedef struct {
    solve_t *solve;
    probe_t probe;
    anchor_t anchor; /* open while a given start is checked */
    bool begun;
    size_t sweeps; /* that were asked for */
    size_t misses; /* rounds that reached their target, and no proof */
    double target, estimate;
} dual_t;

static void judge_start(dual_t *dual)
{
    solve_t *solve = dual->solve;
    anchor_release(&dual->anchor);
    if (!solve_accept_start(solve, &dual->probe))
        return;
    solve_judge(solve, &dual->probe);
    if (solve_goes_on(solve) && solve->best.gap < NEAR_START * solve->settings->tol)
        solve->successor = &lbfgs_method;
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dual_t *dual = state;
    const solve_t *solve = dual->solve;
    if (dual->anchor.sum)
        return probe_request_curvature(&dual->probe, shard, dual->anchor.sum, 0, out);
    double left = fmax(solve->settings->max_passes - solve->report->passes - 1, 0);
    dual->sweeps = (size_t)fmin(left, SWEEPS_A_ROUND);
    put_raw(out, (uint8_t[]){COMMAND_DUAL_STEPS, !dual->begun, (uint8_t)dual->sweeps}, 3);
    put_f64(out, dual->target);
    put_f64(out, solve->rule.plain_intercept);
    return true;
}

/* Returns the relative gap that is proved. The best point is then without its gradient, which L-BFGS measures
 * before it needs it. */
static double judge_point(dual_t *dual, const gradient_totals_t *totals, packed_t point)
{
    solve_t *solve = dual->solve;
    best_t *best = &solve->best;
    solve->report->checks++;
    if (totals->value > fmin(best->value * (1 + INDISTINCT), solve->rule.wild_above))
        return INFINITY;
    memcpy(best->point, point.bytes, solve->size * sizeof(double));
    best->value = totals->value;
    best->gradient_norm = hypot(sqrt(totals->slope_squares), totals->intercept_slope);
    best->gap = gap_bound_by_totals(&solve->problem, solve->rule.rows, best->point, totals) / totals->value;
    if (solve_is_within_tol(solve, best->gap))
        solve_converge(solve, best->gap);
    return best->gap;
}

static bool is_promising(dual_t *dual, double estimate, double gap)
{
    bool missed = estimate <= dual->target;
    if (!isfinite(gap) || (missed ? ++dual->misses >= MOST_MISSES : estimate * LEAST_GAIN >= dual->estimate))
        return false;
    dual->estimate = estimate;
    dual->target = TARGET_MARGIN * estimate * dual->solve->settings->tol / gap;
    return true;
}

static void take_round(dual_t *dual, size_t shard, reader_t *in)
{
    solve_t *solve = dual->solve;
    size_t sweeps = get_u8(in);
    double estimate = get_finite(in);
    answer_t answer = get_u8(in);
    in->failed |= sweeps > dual->sweeps || estimate < 0 || answer > ANSWER_FINITE;
    gradient_totals_t totals = {0};
    packed_t point = {0};
    if (answer == ANSWER_FINITE) {
        gradient_totals_read(&totals, in);
        point = get_packed(in, solve->size, false);
    }
    if (!reader_done(in))
        return;
    solve->shards.at[shard].sweeps = (double)sweeps + 1;
    solve_count_passes(solve, shard);
    solve_count_update(solve, shard);
    dual->begun = true;
    double gap = point.bytes ? judge_point(dual, &totals, point) : INFINITY;
    if (solve_goes_on(solve) && !is_promising(dual, estimate, gap))
        solve->successor = &lbfgs_method;
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dual_t *dual = state;
    if (!dual->anchor.sum)
        take_round(dual, shard, in);
    else if (anchor_take(&dual->anchor, dual->solve, &dual->probe, shard, in))
        judge_start(dual);
}

static void *start(solve_t *solve)
{
    dual_t *dual = must_alloc(1, sizeof *dual);
    *dual = (dual_t){.solve = solve, .target = FIRST_TARGET * solve->settings->tol, .estimate = INFINITY};
    bool has_weights = vector_dot(solve->problem.features, solve->best.point, solve->best.point) > 0;
    if (has_weights && solve_allocated(solve, probe_init(&dual->probe, solve->size, 1))) {
        vector_copy(solve->size, solve->best.point, dual->probe.point);
        anchor_open(&dual->anchor, solve, &dual->probe, FORM_DIAGONAL, NULL);
    }
    return dual;
}

static void destroy(void *state)
{
    dual_t *dual = state;
    anchor_release(&dual->anchor);
    probe_release(&dual->probe);
    free(dual);
}

const method_t dual_method = {"dual", start, destroy, request, reply, NULL};
