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

enum { MOST_EXTRA_UPDATES = 16, WINDOW_PROBES = 16, MOST_IDLE_PROBES = 500, MOST_BACKTRACKS = 200 };

static const double UNSTABLE = 1.9;      /* step times curvature; gradient steps diverge from 2 */
static const double BRISK_WINDOW = 0.03; /* the gap falls to this fraction in a window, or l1 hands over */
static const double STALE_METRIC = 0.1;  /* the objective has fallen by this fraction since it was measured */

typedef enum { ANCHORING, BACKTRACKING, UPDATING } phase_t;

typedef struct {
    uint64_t turn;
    bool restarted;
    size_t extra;
} peer_t;

typedef struct {
    solve_t *solve;
    phase_t phase;
    uint64_t turn; /* counts phases; a reply from an earlier one is of no use */
    peer_t *peers;
    proximal_t proximal;
    anchor_t anchor;
    probe_t probe;
    double *mean, *probe_mean, *delta;
    size_t repeats, backtracks, probes;
    double anchor_value, window_gap;
} dave_rpg_t;

static void enter(dave_rpg_t *rpg, phase_t phase)
{
    rpg->phase = phase;
    rpg->turn++;
}

static void begin_anchor(dave_rpg_t *rpg)
{
    enter(rpg, ANCHORING);
    anchor_open(&rpg->anchor, rpg->solve, &rpg->probe, FORM_DIAGONAL, NULL);
    vector_copy(rpg->solve->size, rpg->solve->best, rpg->probe.point);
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
    proximal_descend(&rpg->proximal, solve->best, solve->best_gradient, rpg->mean);
    open_probe(rpg);
    if (++rpg->backtracks > MOST_BACKTRACKS || !vector_is_finite(solve->size, rpg->probe.point))
        solve_stall(solve);
}

/* L is at least this, so backtracking from it cannot settle on too short a step. */
static double largest_diagonal(const solve_t *solve)
{
    double largest = solve->problem.intercept ? solve->scales.mass : 1e-100;
    for (size_t j = 0; j < solve->problem.features; j++)
        largest = fmax(largest, moments_raw(&solve->scales, j) + solve->problem.l2);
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
    rpg->anchor_value = solve->best_value;
    rpg->window_gap = solve->low_gap;
    if (solve->status == FIT_RUNNING)
        try_step(rpg, identity ? 1 / largest_diagonal(solve) : 1);
}

/* Accepts the step if the curvature along it is at most L. */
static void finish_backtracking(dave_rpg_t *rpg)
{
    solve_t *solve = rpg->solve;
    const probe_t *probe = &rpg->probe;
    double step = rpg->proximal.step;
    double curvature = isfinite(probe->value) ? proximal_secant(&rpg->proximal, probe->point, probe->gradient,
                                                                solve->best, solve->best_gradient)
                                              : INFINITY;
    solve_judge(solve, probe);
    if (solve->status != FIT_RUNNING)
        return;
    if (!(curvature * step <= 1)) {
        try_step(rpg, fmax(step / 16, fmin(step / 1.5, 1 / curvature)));
        return;
    }
    enter(rpg, UPDATING);
    for (size_t i = 0; i < solve->shard_count; i++)
        rpg->peers[i].restarted = false;
    rpg->backtracks = 0;
    proximal_descend(&rpg->proximal, probe->point, probe->gradient, rpg->mean);
    open_probe(rpg);
}

static void finish_probe(dave_rpg_t *rpg)
{
    solve_t *solve = rpg->solve;
    solve_judge(solve, &rpg->probe);
    open_probe(rpg);
    if (solve->wants_anchor && solve->status == FIT_RUNNING) {
        begin_anchor(rpg);
        return;
    }
    if (++rpg->probes % WINDOW_PROBES != 0 || solve->status != FIT_RUNNING)
        return;
    bool brisk = solve->low_gap <= BRISK_WINDOW * rpg->window_gap;
    rpg->window_gap = solve->low_gap;
    if (!brisk && solve->problem.l1 > 0 && solve->settings->safeguard)
        solve->successor = &proximal_newton_method;
    else if (solve->settings->safeguard && solve->best_value < (1 - STALE_METRIC) * rpg->anchor_value)
        begin_anchor(rpg);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dave_rpg_t *rpg = state;
    peer_t *peer = &rpg->peers[shard];
    peer->turn = rpg->turn;
    if (rpg->phase == ANCHORING)
        return probe_request_curvature(&rpg->probe, shard, rpg->anchor.sum, 0, out);
    if (rpg->phase == BACKTRACKING)
        return probe_request(&rpg->probe, shard, out);
    bool probing = rpg->solve->shards[shard].probing = probe_ask(&rpg->probe, shard);
    if (!probing && (rpg->solve->settings->synchronous || peer->extra == MOST_EXTRA_UPDATES))
        return false;
    peer->extra = probing ? 0 : peer->extra + 1;
    if (!peer->restarted) {
        put_u8(out, COMMAND_RPG_RESTART);
        put_f64(out, rpg->proximal.step);
        moments_write(&rpg->proximal.metric, out);
        peer->restarted = true;
    }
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
    solve_count_passes(solve, shard, (double)rpg->repeats);
    solve_count_update(solve, shard);
    vector_add(solve->size, 1, rpg->delta, rpg->mean);
    if (steepest * step > UNSTABLE || !vector_is_finite(solve->size, rpg->mean))
        try_step(rpg, fmax(step / 16, fmin(step / UNSTABLE, 1 / steepest)));
    else if (solve->shards[shard].probing && probe_add(&rpg->probe, &solve->answer))
        finish_probe(rpg);
    if (solve->idle_checks > MOST_IDLE_PROBES)
        solve_stall(solve);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dave_rpg_t *rpg = state;
    if (rpg->peers[shard].turn != rpg->turn) {
        get_raw(in, in->left);
        solve_count_passes(rpg->solve, shard, (double)rpg->repeats);
    } else if (rpg->phase == UPDATING) {
        take_update(rpg, shard, in);
    } else if (anchor_take(&rpg->anchor, rpg->solve, &rpg->probe, shard, in)) {
        (rpg->phase == ANCHORING ? finish_anchor : finish_backtracking)(rpg);
    }
}

static void *start(solve_t *solve)
{
    if (!plan_fits_points(solve, 18 + 3 * (double)solve->shard_count, 16))
        return NULL;
    dave_rpg_t *rpg = must_alloc(1, sizeof *rpg);
    *rpg = (dave_rpg_t){.solve = solve, .repeats = plan_repeats(solve)};
    rpg->peers = must_alloc(solve->shard_count, sizeof *rpg->peers);
    rpg->mean = vector_new(3 * solve->size);
    rpg->probe_mean = rpg->mean + solve->size;
    rpg->delta = rpg->probe_mean + solve->size;
    probe_init(&rpg->probe, solve->size, solve->shard_count);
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
    free(rpg->peers);
    free(rpg->mean);
    free(rpg);
}

const method_t dave_rpg_method = {"dave-rpg", start, destroy, request, reply};
