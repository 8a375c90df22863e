/* The master's half of DAve-QN: which point each worker gets next.
 *
 * An anchor measures B0 and restarts the recursion. Updates then flow without a barrier. One probe is always
 * open among them, and its verdict moves the best point and the trust region around it. After several bad
 * probes, a synchronous line search finds a better point, and the next anchor is there. */
#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/solver/commands.h"
#include "master/solver/anchor.h"
#include "master/solver/method.h"
#include "master/solver/plan.h"
#include "master/solver/recursion.h"

enum { MOST_BAD_PROBES = 6, MOST_SEARCH_STEPS = 30, MOST_IDLE_ANCHORS = 4 };

typedef enum { ANCHORING, UPDATING, SEARCHING } phase_t;

typedef struct {
    double *point, *gradient; /* the point last handed out, and the gradient last received */
    uint64_t turn;            /* in which it was asked */
    bool probing, restarted, keep;
    double travelled; /* by x when it was asked */
    size_t extra;     /* updates since it answered the open probe */
} peer_t;

typedef struct {
    solve_t *solve;
    plan_t plan;
    phase_t phase;
    uint64_t turn; /* counts phases; a reply from an earlier one is of no use */
    peer_t *peers;
    recursion_t recursion;
    anchor_t anchor;
    probe_t probe;
    double *confusion, *confusion_part; /* summed over the open probe; NULL if not measured */
    double radius, probe_length;
    double travelled_at_probe, last_stride;
    size_t bad_probes, probes, idle_anchors, search_steps;
    double search_step, anchor_value, start_passes;
    double window_gap, window_value;
    size_t window;
    bool at_best;
} dave_qn_t;

static size_t confusion_size(const dave_qn_t *qn)
{
    size_t outputs = qn->solve->problem.outputs;
    return outputs > 2 && outputs <= CONFUSION_MOST_CLASSES && qn->plan.form != FORM_IDENTITY
               ? outputs * outputs
               : 0;
}

static void enter(dave_qn_t *qn, phase_t phase)
{
    qn->phase = phase;
    qn->turn++;
}

/* x, drawn back into the trust region. Returns its distance from the best point. */
static double next_point(dave_qn_t *qn, double *point)
{
    const solve_t *solve = qn->solve;
    vector_copy(solve->size, qn->recursion.x, point);
    if (!solve->options->safeguard)
        return 0;
    double length = recursion_length(&qn->recursion, solve->best, point);
    if (!(length > qn->radius))
        return length;
    vector_add(solve->size, -1, solve->best, point);
    vector_scale(solve->size, qn->radius / length, point);
    vector_add(solve->size, 1, solve->best, point);
    return qn->radius;
}

static void begin_anchor(dave_qn_t *qn, bool at_best)
{
    solve_t *solve = qn->solve;
    if (solve->report->passes - qn->start_passes >= qn->plan.full_after)
        plan_make(&qn->plan, solve, CURVATURE_FULL);
    solve_name_form(solve, qn->plan.form);
    enter(qn, ANCHORING);
    anchor_open(&qn->anchor, solve, &qn->probe, qn->plan.form == FORM_FULL ? FORM_FULL : FORM_DIAGONAL,
                isfinite(solve->best_value) ? qn->confusion : NULL);
    qn->at_best = at_best;
    if (at_best)
        vector_copy(solve->size, solve->best, qn->probe.point);
    else
        qn->probe_length = next_point(qn, qn->probe.point);
    if (qn->confusion)
        vector_zero(confusion_size(qn), qn->confusion);
}

static void open_probe(dave_qn_t *qn)
{
    probe_open(&qn->probe);
    qn->probe_length = next_point(qn, qn->probe.point);
    qn->last_stride = qn->recursion.travelled - qn->travelled_at_probe;
    qn->travelled_at_probe = qn->recursion.travelled;
    if (qn->confusion)
        vector_zero(confusion_size(qn), qn->confusion);
}

/* The search runs from the best point along B0's own direction, which is kept in x. */
static void open_search_probe(dave_qn_t *qn)
{
    const solve_t *solve = qn->solve;
    probe_open(&qn->probe);
    vector_copy(solve->size, solve->best, qn->probe.point);
    vector_add(solve->size, -qn->search_step, qn->recursion.x, qn->probe.point);
}

static void begin_search(dave_qn_t *qn)
{
    solve_t *solve = qn->solve;
    if (!solve->options->safeguard) {
        solve_stop(solve, FIT_STALLED, "the iterates diverged; turn the safeguard on");
        return;
    }
    enter(qn, SEARCHING);
    vector_copy(solve->size, solve->best_gradient, qn->recursion.x);
    factor_solve(qn->recursion.start, 1, qn->recursion.x);
    qn->search_step = 1;
    qn->search_steps = 0;
    open_search_probe(qn);
    if (!vector_is_finite(solve->size, qn->probe.point))
        solve_stall(solve);
}

static void finish_search_probe(dave_qn_t *qn)
{
    solve_t *solve = qn->solve;
    double rise = solve_rise(solve, &qn->probe);
    double fall = qn->search_step * vector_dot(solve->size, solve->best_gradient, qn->recursion.x);
    if (solve_judge(solve, &qn->probe) || ++qn->search_steps == MOST_SEARCH_STEPS) {
        qn->radius = 2 * sqrt(fabs(qn->search_step * fall));
        begin_anchor(qn, true);
        return;
    }
    qn->search_step *= fmin(0.5, fmax(fall / (2 * (rise + fall)), 0.05));
    open_search_probe(qn);
}

static bool judge(dave_qn_t *qn)
{
    bool better = solve_judge(qn->solve, &qn->probe);
    if (!better)
        qn->radius = qn->probe_length / 2;
    else
        qn->radius = fmax(isinf(qn->radius) ? 0 : qn->radius, KNOB("GROW", 2) * qn->probe_length);
    qn->bad_probes = better ? 0 : qn->bad_probes + 1;
    return better;
}

static void restart(dave_qn_t *qn)
{
    solve_t *solve = qn->solve;
    curvature_t *start = qn->anchor.sum;
    if (qn->plan.form == FORM_IDENTITY)
        start = curvature_new(&solve->problem, FORM_IDENTITY, NULL);
    else
        qn->anchor.sum = NULL;
    anchor_release(&qn->anchor);
    recursion_restart(&qn->recursion, factor_new(start, KNOB("INFL", 1)), qn->probe.point,
                      qn->probe.gradient);
    for (size_t i = 0; i < solve->shard_count; i++)
        qn->peers[i].restarted = qn->peers[i].keep = false;
    qn->probes = qn->window = qn->bad_probes = 0;
    qn->anchor_value = qn->window_value = solve->best_value;
    qn->window_gap = solve->low_gap;
    enter(qn, UPDATING);
    if (vector_is_finite(solve->size, qn->recursion.x))
        open_probe(qn);
    else
        begin_search(qn);
}

static void finish_anchor(dave_qn_t *qn)
{
    solve_t *solve = qn->solve;
    if (qn->at_best && !isfinite(qn->probe.value)) {
        if (solve_retreat(solve))
            begin_anchor(qn, true);
        return;
    }
    double rise = solve_rise(solve, &qn->probe);
    qn->idle_anchors = solve->idle_checks > qn->probes ? qn->idle_anchors + 1 : 0;
    if (qn->at_best)
        solve_judge(solve, &qn->probe);
    else
        judge(qn);
    if (qn->idle_anchors == MOST_IDLE_ANCHORS)
        solve_stall(solve);
    if (solve->status != FIT_RUNNING)
        return;
    if (qn->at_best || rise <= KNOB("RISE", 0.01) * solve->best_value)
        restart(qn);
    else
        begin_anchor(qn, true);
}

static bool anchor_is_due(dave_qn_t *qn)
{
    const solve_t *solve = qn->solve;
    plan_t *plan = &qn->plan;
    if (!plan->fold && terms_listed(qn->recursion.terms) >= plan->history) {
        plan->history = min_size(plan->most_history, (size_t)((double)plan->history * KNOB("HGROW", 1.25)));
        return true;
    }
    if (!solve->options->safeguard)
        return false;
    if (solve->report->passes - qn->start_passes >= plan->full_after)
        return true;
    bool full = plan->form == FORM_FULL;
    double moved = qn->anchor_value / solve->best_value - 1;
    double least = full ? KNOB("FB", 2) + KNOB("FC", 0) * sqrt(plan->anchor_cost) : KNOB("DB", 10);
    if (plan->form != FORM_IDENTITY && (double)qn->probes >= least &&
        moved > (full ? KNOB("FM", 0.01) : KNOB("DM", 0.2)))
        return true;
    if ((double)++qn->window <
        (full ? KNOB("FW", 4) + KNOB("FWC", 1) * sqrt(plan->anchor_cost) : KNOB("DW", 60)))
        return false;
    bool slow = solve->low_gap > qn->window_gap * (full ? KNOB("FS", 0.01) : 0.9) &&
                (full || solve->best_value >= qn->window_value * (1 - 1e-9));
    qn->window = 0;
    qn->window_gap = solve->low_gap;
    qn->window_value = solve->best_value;
    return slow;
}

static void finish_probe(dave_qn_t *qn)
{
    judge(qn);
    qn->probes++;
    if (qn->solve->status != FIT_RUNNING)
        return;
    if (qn->solve->options->safeguard && qn->bad_probes >= MOST_BAD_PROBES)
        begin_search(qn);
    else if (anchor_is_due(qn))
        begin_anchor(qn, false);
    else
        open_probe(qn);
}

static bool should_wait(const dave_qn_t *qn, const peer_t *peer)
{
    if (qn->solve->options->synchronous)
        return true;
    if (!qn->solve->options->safeguard)
        return false;
    return (double)peer->extra >= KNOB("EXTRA", 10) ||
           qn->recursion.travelled - peer->travelled <= KNOB("STILL", 0.01) * qn->last_stride;
}

static bool request_update(dave_qn_t *qn, size_t shard, writer_t *out)
{
    peer_t *peer = &qn->peers[shard];
    peer->probing = probe_ask(&qn->probe, shard);
    if (!peer->probing && should_wait(qn, peer))
        return false;
    if (peer->probing)
        vector_copy(qn->solve->size, qn->probe.point, peer->point);
    else
        next_point(qn, peer->point);
    peer->extra = peer->probing ? 0 : peer->extra + 1;
    peer->travelled = qn->recursion.travelled;
    if (!peer->restarted) {
        put_u8(out, COMMAND_QN_RESTART);
        put_u8(out, qn->plan.fold);
        curvature_write_shape(factor_curvature(qn->recursion.start), out);
        curvature_write_blocks(factor_curvature(qn->recursion.start), out);
        peer->restarted = true;
    }
    put_u8(out, COMMAND_QN_UPDATE);
    put_u8(out, peer->keep);
    put_f64s(out, peer->point, qn->solve->size);
    return true;
}

static bool request_phase(dave_qn_t *qn, size_t shard, writer_t *out)
{
    if (qn->phase == UPDATING)
        return request_update(qn, shard, out);
    qn->peers[shard].probing = qn->phase == ANCHORING;
    if (qn->phase == SEARCHING)
        return probe_request(&qn->probe, shard, out);
    return probe_request_curvature(&qn->probe, shard, qn->anchor.sum, plan_sample(&qn->plan, qn->solve, shard), out);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dave_qn_t *qn = state;
    if (!request_phase(qn, shard, out))
        return false;
    qn->peers[shard].turn = qn->turn;
    if (qn->confusion && qn->peers[shard].probing)
        put_u8(out, COMMAND_CONFUSION);
    return true;
}

/* Reads what may end a reply, and returns whether the whole was well formed. */
static bool finish_reading(dave_qn_t *qn, const peer_t *peer, reader_t *in)
{
    size_t outputs = qn->solve->problem.outputs;
    if (!qn->confusion || !peer->probing)
        return reader_done(in);
    for (size_t a = 1; a < outputs; a++)
        get_vector(in, a, qn->confusion_part + a * outputs);
    if (reader_done(in))
        vector_add(confusion_size(qn), 1, qn->confusion_part, qn->confusion);
    return reader_done(in);
}

static void take_update(dave_qn_t *qn, size_t shard, reader_t *in)
{
    solve_t *solve = qn->solve;
    peer_t *peer = &qn->peers[shard];
    recursion_t *recursion = &qn->recursion;
    double alpha = 0, beta = 0;
    evaluation_read(&solve->answer, solve->size, in);
    if (isfinite(solve->answer.value)) {
        get_vector(in, solve->size, recursion->pair + solve->size);
        alpha = get_finite(in);
        beta = get_finite(in);
    }
    if (!finish_reading(qn, peer, in))
        return;
    solve_count_passes(solve, shard, 1);
    solve_count_update(solve, shard);
    if (!isfinite(solve->answer.value)) {
        begin_search(qn);
        return;
    }
    vector_subtract(solve->size, solve->answer.gradient, peer->gradient, recursion->pair);
    vector_copy(solve->size, solve->answer.gradient, peer->gradient);
    bool room = qn->plan.fold || terms_listed(recursion->terms) < qn->plan.most_history;
    peer->keep =
        recursion_update(recursion, peer->point, alpha, beta, room && (peer->probing || KNOB("LEARN", 1)));
    if (!vector_is_finite(solve->size, recursion->x))
        begin_search(qn);
    else if (peer->probing && probe_add(&qn->probe, &solve->answer))
        finish_probe(qn);
}

static void take_evaluation(dave_qn_t *qn, size_t shard, reader_t *in)
{
    solve_t *solve = qn->solve;
    anchor_read(&qn->anchor, solve, in);
    if (!finish_reading(qn, &qn->peers[shard], in))
        return;
    solve_count_passes(solve, shard, 1);
    vector_copy(solve->size, solve->answer.gradient, qn->peers[shard].gradient);
    if (qn->phase == SEARCHING && probe_add(&qn->probe, &solve->answer))
        finish_search_probe(qn);
    else if (qn->phase == ANCHORING && anchor_add(&qn->anchor, solve, &qn->probe))
        finish_anchor(qn);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dave_qn_t *qn = state;
    if (qn->peers[shard].turn != qn->turn) {
        get_raw(in, in->left);
        solve_count_passes(qn->solve, shard, 1);
    } else if (qn->phase == UPDATING) {
        take_update(qn, shard, in);
    } else {
        take_evaluation(qn, shard, in);
    }
}

static void *start(solve_t *solve)
{
    plan_t plan;
    if (!plan_make(&plan, solve, solve->options->curvature))
        return NULL;
    dave_qn_t *qn = must_alloc(1, sizeof *qn);
    *qn =
        (dave_qn_t){.solve = solve, .plan = plan, .radius = INFINITY, .start_passes = solve->report->passes};
    qn->peers = must_alloc(solve->shard_count, sizeof *qn->peers);
    for (size_t i = 0; i < solve->shard_count; i++)
        qn->peers[i] = (peer_t){.point = vector_new(solve->size), .gradient = vector_new(solve->size)};
    if (confusion_size(qn) > 0) {
        qn->confusion = vector_new(confusion_size(qn));
        qn->confusion_part = vector_new(confusion_size(qn));
    }
    recursion_init(&qn->recursion, solve->size, plan.fold);
    probe_init(&qn->probe, solve->size, solve->shard_count);
    begin_anchor(qn, true);
    return qn;
}

static void destroy(void *state)
{
    dave_qn_t *qn = state;
    for (size_t i = 0; i < qn->solve->shard_count; i++) {
        free(qn->peers[i].point);
        free(qn->peers[i].gradient);
    }
    free(qn->peers);
    free(qn->confusion);
    free(qn->confusion_part);
    recursion_release(&qn->recursion);
    anchor_release(&qn->anchor);
    probe_release(&qn->probe);
    free(qn);
}

const method_t dave_qn_method = {"dave-qn", start, destroy, request, reply};
