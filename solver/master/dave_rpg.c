/* The master's half of DAve-RPG. It keeps the mean of the workers' raw points (see proximal.h), adds each
 * worker's change to it and answers at once. The model is that mean, thresholded.
 *
 * The step is 1/L, with L found by backtracking before each restart. A worker that meets more curvature than
 * the step can bear forces a restart with a larger L. The metric is the identity, as published, or else the
 * Hessian's diagonal. */
#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/anchor.h"
#include "solver/master/method.h"
#include "solver/master/metric.h"
#include "solver/master/plan.h"

enum {
    MOST_EXTRA_UPDATES = 16, /* for each probe, so that a lost shard does not leave the others spinning */
    WINDOW_PROBES = 16,      /* over which the rate of progress is judged */
    MOST_IDLE_PROBES = 500,  /* first-order steps can crawl for long and still arrive */
    MOST_BACKTRACKS = 200,   /* enough to shrink a step across the whole range of a double's exponent */
};

/* A failed step is cut to what its curvature allows, but by enough to make progress, and not by all that one
 * overshoot suggests. */
static const double LEAST_CUT = 1.5, MOST_CUT = 16;

enum { MASTER_POINTS = 18, WORKER_POINTS = 16 }; /* that each half holds at once */

static const double UNSTABLE = 1.9;      /* step times curvature; gradient steps diverge from 2 */
static const double BRISK_WINDOW = 0.03; /* the gap falls to this fraction in a window, or l1 hands over */
static const double STALE_METRIC = 0.1;  /* the objective has fallen by this fraction since it was measured */

typedef enum { ANCHORING, BACKTRACKING, UPDATING } rpg_phase_t;

typedef struct {
    bool restarted;
    size_t extra;
} rpg_shard_t;

typedef struct {
    solve_t *solve;
    rpg_phase_t phase;
    rpg_shard_t *shards;
    proximal_t proximal;
    anchor_t anchor;
    probe_t probe;
    double *mean, *probe_mean, *delta;
    size_t repeats, backtracks, probes;
    double anchor_value, window_gap;
} dave_rpg_t;

static void enter(dave_rpg_t *rpg, rpg_phase_t phase)
{
    rpg->phase = phase;
    solve_begin_phase(rpg->solve);
}

static void begin_anchor(dave_rpg_t *rpg)
{
    enter(rpg, ANCHORING);
    anchor_open(&rpg->anchor, rpg->solve, &rpg->probe, FORM_DIAGONAL, NULL);
    vector_copy(rpg->solve->size, rpg->solve->best.point, rpg->probe.point);
}

static void open_probe(dave_rpg_t *rpg)
{
    probe_open(&rpg->probe);
    vector_copy(rpg->solve->size, rpg->mean, rpg->probe_mean);
    proximal_threshold(&rpg->proximal, rpg->mean, rpg->probe.point);
}

static void try_step(dave_rpg_t *rpg, double step)
{
    solve_t *solve = rpg->solve;
    enter(rpg, BACKTRACKING);
    rpg->proximal.step = step;
    proximal_descend(&rpg->proximal, solve->best.point, solve->best.gradient, rpg->mean);
    open_probe(rpg);
    if (++rpg->backtracks > MOST_BACKTRACKS || !vector_is_finite(solve->size, rpg->probe.point))
        solve_stall(solve);
}

/* L is at least this, so backtracking from it cannot settle on too short a step. */
static double largest_diagonal(const solve_t *solve)
{
    double largest = solve->problem.intercept ? solve->rule.scales.mass : LEAST_MASS;
    for (size_t j = 0; j < solve->problem.features; j++)
        largest =
            fmax(largest, moments_raw(&solve->rule.scales, j) + problem_penalty_on(&solve->problem, j).l2);
    return largest;
}

static void finish_anchor(dave_rpg_t *rpg)
{
    solve_t *solve = rpg->solve;
    anchor_release(&rpg->anchor);
    if (!solve_accept_start(solve, &rpg->probe)) {
        begin_anchor(rpg);
        return;
    }
    solve_judge(solve, &rpg->probe);
    bool identity = solve->settings->curvature == CURVATURE_IDENTITY;
    metric_set(&rpg->proximal, solve, identity);
    rpg->anchor_value = solve->best.value;
    rpg->window_gap = solve->rule.low_gap;
    if (solve_goes_on(solve))
        try_step(rpg, identity ? 1 / largest_diagonal(solve) : 1);
}

/* Accepts the step if the curvature along it is at most L. */
static void finish_backtracking(dave_rpg_t *rpg)
{
    solve_t *solve = rpg->solve;
    const probe_t *probe = &rpg->probe;
    double step = rpg->proximal.step;
    double curvature = isfinite(probe->value) ? proximal_secant(&rpg->proximal, probe->point, probe->gradient,
                                                                solve->best.point, solve->best.gradient)
                                              : INFINITY;
    solve_judge(solve, probe);
    if (!solve_goes_on(solve))
        return;
    if (!(curvature * step <= 1)) {
        try_step(rpg, fmax(step / MOST_CUT, fmin(step / LEAST_CUT, 1 / curvature)));
        return;
    }
    enter(rpg, UPDATING);
    for (size_t i = 0; i < solve->shards.count; i++)
        rpg->shards[i].restarted = false;
    rpg->backtracks = 0;
    proximal_descend(&rpg->proximal, probe->point, probe->gradient, rpg->mean);
    open_probe(rpg);
}

static void finish_probe(dave_rpg_t *rpg)
{
    solve_t *solve = rpg->solve;
    solve_judge(solve, &rpg->probe);
    open_probe(rpg);
    if (solve->rule.wants_anchor && solve_goes_on(solve)) {
        begin_anchor(rpg);
        return;
    }
    if (++rpg->probes % WINDOW_PROBES != 0 || !solve_goes_on(solve))
        return;
    bool brisk = solve->rule.low_gap <= BRISK_WINDOW * rpg->window_gap;
    rpg->window_gap = solve->rule.low_gap;
    if (!brisk && solve->problem.penalty.l1 > 0 && solve->settings->safeguard)
        solve->successor = &proximal_newton_method;
    else if (solve->settings->safeguard && solve->best.value < (1 - STALE_METRIC) * rpg->anchor_value)
        begin_anchor(rpg);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dave_rpg_t *rpg = state;
    rpg_shard_t *local = &rpg->shards[shard];
    if (rpg->phase == ANCHORING)
        return probe_request_curvature(&rpg->probe, shard, rpg->anchor.sum, 0, out);
    if (rpg->phase == BACKTRACKING)
        return probe_request(&rpg->probe, shard, out);
    bool probing = rpg->solve->shards.at[shard].probing = probe_ask(&rpg->probe, shard);
    if (!probing && (rpg->solve->settings->synchronous || local->extra == MOST_EXTRA_UPDATES))
        return false;
    local->extra = probing ? 0 : local->extra + 1;
    if (!local->restarted) {
        put_u8(out, COMMAND_RPG_RESTART);
        put_f64(out, rpg->proximal.step);
        moments_write(&rpg->proximal.metric, out);
        local->restarted = true;
    }
    rpg->solve->shards.at[shard].sweeps = (double)rpg->repeats;
    put_u8(out, COMMAND_RPG_STEPS);
    put_u8(out, (uint8_t)rpg->repeats);
    put_f64s(out, probing ? rpg->probe_mean : rpg->mean, rpg->solve->size);
    return true;
}

static void take_update(dave_rpg_t *rpg, size_t shard, reader_t *in)
{
    solve_t *solve = rpg->solve;
    double steepest = INFINITY, step = rpg->proximal.step;
    evaluation_read(&solve->answer, solve->size, in);
    if (isfinite(solve->answer.value)) {
        get_vector(in, solve->size, rpg->delta);
        steepest = get_finite(in);
    }
    if (!reader_done(in))
        return;
    solve_count_passes(solve, shard);
    solve_count_update(solve, shard);
    vector_add(solve->size, 1, rpg->delta, rpg->mean);
    if (steepest * step > UNSTABLE || !vector_is_finite(solve->size, rpg->mean))
        try_step(rpg, fmax(step / MOST_CUT, fmin(step / UNSTABLE, 1 / steepest)));
    else if (solve->shards.at[shard].probing && probe_add(&rpg->probe, &solve->answer))
        finish_probe(rpg);
    if (solve->rule.idle_checks > MOST_IDLE_PROBES)
        solve_stall(solve);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dave_rpg_t *rpg = state;
    if (rpg->phase == UPDATING) {
        take_update(rpg, shard, in);
        return;
    }
    if (!anchor_take(&rpg->anchor, rpg->solve, &rpg->probe, shard, in))
        return;
    if (rpg->phase == ANCHORING)
        finish_anchor(rpg);
    else
        finish_backtracking(rpg);
}

static void *start(solve_t *solve)
{
    if (!plan_fits_points(solve, MASTER_POINTS, WORKER_POINTS))
        return NULL;
    dave_rpg_t *rpg = must_alloc(1, sizeof *rpg);
    *rpg = (dave_rpg_t){.solve = solve, .repeats = plan_repeats(solve)};
    rpg->shards = must_alloc(solve->shards.count, sizeof *rpg->shards);
    bool ok = probe_init(&rpg->probe, solve->size, solve->shards.count) &&
              moments_init(&rpg->proximal.metric, solve->problem.features, false);
    rpg->mean = vector_try_new(3 * solve->size, &ok);
    if (!solve_allocated(solve, ok))
        return rpg;
    rpg->probe_mean = rpg->mean + solve->size;
    rpg->delta = rpg->probe_mean + solve->size;
    solve_name_form(solve, solve->settings->curvature == CURVATURE_IDENTITY ? FORM_IDENTITY : FORM_DIAGONAL);
    begin_anchor(rpg);
    return rpg;
}

static void destroy(void *state)
{
    dave_rpg_t *rpg = state;
    moments_release(&rpg->proximal.metric);
    anchor_release(&rpg->anchor);
    probe_release(&rpg->probe);
    free(rpg->shards);
    free(rpg->mean);
    free(rpg);
}

const method_t dave_rpg_method = {"dave-rpg", start, destroy, request, reply, NULL};
