/* The master's half of DAve-QN: which point each worker gets next.
 *
 * An anchor measures B0 and restarts the recursion. Updates then flow without a barrier. One probe is always
 * open among them, and its verdict moves the best point and the trust region around it. After several bad
 * probes, a synchronous line search finds a better point, and the next anchor is there. */
#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/commands.h"
#include "solver/master/anchor.h"
#include "solver/master/confusion.h"
#include "solver/master/inflation.h"
#include "solver/master/method.h"
#include "solver/master/probe_pairs.h"
#include "solver/master/recursion.h"
#include "solver/master/schedule.h"
#include "solver/master/shards.h"

enum {
    MOST_BAD_PROBES = 6,       /* the trust region has then shrunk 64-fold, so the direction is at fault */
    MOST_SEARCH_STEPS = 30,    /* the step is then at most a billionth of Newton's */
    MOST_IDLE_ANCHORS = 4,     /* one can be unlucky in its sample of rows */
    RECALLED_HISTORY = 4,      /* listed terms for each recalled pair, which leaves half the history free */
    PAIRS_AT_STALE_ANCHOR = 6, /* each is two vectors to send, and older ones save few passes */
    MOST_EXTRA_UPDATES =
        12, /* for each probe; more only refine a model of the other shards that is out of date */
};

/* How far one step of the line search may shrink, since its parabola is a poor guide far from the minimum. */
static const double LEAST_SHRINK = 0.5, MOST_SHRINK = 0.05;

static const double STILL = 0.01; /* x has stopped if it moved this fraction of the last probe's stride */
static const double NEAR_ENOUGH = 0.01; /* an anchor this much worse than the best point still serves */

/* With less left, Newton's steps are converging fast and are best left alone. The most doubles a step. */
static const double LEAST_SLOPE_LEFT = 0.2, MOST_SLOPE_LEFT = 0.5;

typedef enum { ANCHORING, UPDATING, SEARCHING } qn_phase_t;

typedef struct {
    double *point, *gradient; /* the point last handed out, and the gradient last received */
    bool restarted;           /* it has the current B0 */
    bool keep;                /* the verdict on its last pair */
    double travelled;         /* by x when it was asked */
    size_t extra;             /* updates since it was given the probe */
} qn_shard_t;

typedef struct {
    solve_t *solve;
    plan_t plan;
    schedule_t schedule;
    qn_phase_t phase;
    qn_shard_t *shards;
    double *parts; /* of a diagonal B0, for each shard */
    recursion_t recursion;
    confusion_t confusion;
    inflation_t inflation;
    probe_pairs_t *pairs;   /* NULL where none are kept */
    terms_t *taught;        /* what the last anchor added to B0 from those pairs */
    size_t pairs_to_recall; /* at the next anchor */

    anchor_t anchor;
    bool at_best;          /* the anchor is at the best point, not at a new one */
    bool steps_by_anchors; /* with no updates between them */
    double slope_left;
    double anchor_begun_at;
    size_t idle_anchors;

    probe_t probe;
    double radius, probe_length;       /* of the trust region, and of the probe from its centre */
    double travelled_at_probe, stride; /* by x until the probe was opened, and during the one before */
    size_t bad_probes;

    double search_step;
    size_t search_steps;
} dave_qn_t;

static void enter(dave_qn_t *qn, qn_phase_t phase)
{
    qn->phase = phase;
    solve_begin_phase(qn->solve);
}

/* x, drawn back into the trust region. Returns its distance from the best point. */
static double next_point(dave_qn_t *qn, double *point)
{
    const solve_t *solve = qn->solve;
    vector_copy(solve->size, qn->recursion.x, point);
    if (!solve->settings->safeguard)
        return 0;
    double length = recursion_length(&qn->recursion, solve->best.point, point);
    if (!(length > qn->radius))
        return length;
    vector_add(solve->size, -1, solve->best.point, point);
    vector_scale(solve->size, qn->radius / length, point);
    vector_add(solve->size, 1, solve->best.point, point);
    return qn->radius;
}

static void begin_anchor(dave_qn_t *qn, bool at_best)
{
    solve_t *solve = qn->solve;
    if (solve->report->passes >= qn->plan.full_after)
        plan_make(&qn->plan, solve, CURVATURE_FULL);
    solve_name_form(solve, qn->plan.form);
    enter(qn, ANCHORING);
    anchor_open(&qn->anchor, solve, &qn->probe, qn->plan.form == FORM_FULL ? FORM_FULL : FORM_DIAGONAL,
                qn->confusion.latest);
    qn->at_best = at_best;
    qn->anchor_begun_at = solve->shards.now;
    if (at_best)
        vector_copy(solve->size, solve->best.point, qn->probe.point);
    else
        qn->probe_length = next_point(qn, qn->probe.point);
}

static void open_probe(dave_qn_t *qn)
{
    probe_open(&qn->probe);
    qn->probe_length = next_point(qn, qn->probe.point);
    qn->stride = qn->recursion.travelled - qn->travelled_at_probe;
    qn->travelled_at_probe = qn->recursion.travelled;
}

/* The search runs from the best point along B0's own direction, which is kept in x. */
static void open_search_probe(dave_qn_t *qn)
{
    const solve_t *solve = qn->solve;
    probe_open(&qn->probe);
    vector_copy(solve->size, solve->best.point, qn->probe.point);
    vector_add(solve->size, -qn->search_step, qn->recursion.x, qn->probe.point);
}

static void begin_search(dave_qn_t *qn)
{
    solve_t *solve = qn->solve;
    if (!solve->settings->safeguard) {
        solve_stop(solve, FIT_STALLED, "the iterates diverged; turn the safeguard on");
        return;
    }
    enter(qn, SEARCHING);
    vector_copy(solve->size, solve->best.gradient, qn->recursion.x);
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
    double fall = qn->search_step * vector_dot(solve->size, solve->best.gradient, qn->recursion.x);
    if (solve_judge(solve, &qn->probe) || ++qn->search_steps == MOST_SEARCH_STEPS) {
        qn->radius = 2 * sqrt(fabs(qn->search_step * fall));
        begin_anchor(qn, true);
        return;
    }
    qn->search_step *= fmin(LEAST_SHRINK, fmax(fall / (2 * (rise + fall)), MOST_SHRINK));
    open_search_probe(qn);
}

static bool judge(dave_qn_t *qn)
{
    if (qn->plan.form == FORM_DIAGONAL && !qn->plan.fold)
        inflation_observe(&qn->inflation, qn->recursion.start, qn->solve, &qn->probe, qn->recursion.work);
    if (qn->pairs && qn->plan.form == FORM_DIAGONAL)
        probe_pairs_add(qn->pairs, &qn->probe);
    bool better = solve_judge(qn->solve, &qn->probe);
    if (!better)
        qn->radius = qn->probe_length / 2;
    else
        qn->radius = fmax(isinf(qn->radius) ? 0 : qn->radius, 2 * qn->probe_length);
    qn->bad_probes = better ? 0 : qn->bad_probes + 1;
    return better;
}

/* Of the slope along the step from the best point to the probe, the part that is left at its end. */
static double slope_left(const dave_qn_t *qn)
{
    const solve_t *solve = qn->solve;
    double *step = qn->recursion.work;
    vector_subtract(solve->size, qn->probe.point, solve->best.point, step);
    return vector_dot(solve->size, qn->probe.gradient, step) /
           vector_dot(solve->size, solve->best.gradient, step);
}

/* Far from the optimum the curvature fades along each of Newton's steps, so one falls short as the last did.
 */
static void step_by_anchor(dave_qn_t *qn)
{
    const solve_t *solve = qn->solve;
    double left = fmin(qn->slope_left, MOST_SLOPE_LEFT);
    double stretch = qn->slope_left > LEAST_SLOPE_LEFT ? left / (1 - left) : 0;
    vector_scale(solve->size, 1 + stretch, qn->recursion.x);
    vector_add(solve->size, -stretch, qn->probe.point, qn->recursion.x);
    begin_anchor(qn, false);
}

/* The first anchor takes what an earlier run had learned, and one that renews a stale diagonal takes this
 * run's last steps. Any other is made to be rid of that. */
static void recall_pairs(dave_qn_t *qn)
{
    const plan_t *plan = &qn->plan;
    size_t most =
        plan->fold ? qn->pairs_to_recall : min_size(qn->pairs_to_recall, plan->history / RECALLED_HISTORY);
    qn->pairs_to_recall = 0;
    terms_clear(qn->taught, false);
    if (!qn->pairs)
        return;
    if (most == 0 || plan->form != FORM_DIAGONAL)
        probe_pairs_forget(qn->pairs);
    if (plan->form != FORM_DIAGONAL)
        return;
    probe_pairs_teach(qn->pairs, most, &qn->recursion, qn->taught);
    if (terms_listed(qn->taught) > 0)
        recursion_centre(&qn->recursion, qn->probe.point, qn->probe.gradient);
    probe_pairs_add(qn->pairs, &qn->probe);
}

static void write_taught(const terms_t *taught, size_t size, writer_t *out)
{
    if (terms_listed(taught) == 0)
        return;
    put_u8(out, COMMAND_QN_TERMS);
    put_u32(out, (uint32_t)terms_listed(taught));
    for (size_t i = 0; i < terms_listed(taught); i++) {
        double factor;
        const double *vector = terms_at(taught, i, &factor);
        put_f64(out, factor);
        put_f64s(out, vector, size);
    }
}

/* `progressed` says that the anchor is at the lowest point so far. */
static void restart(dave_qn_t *qn, bool progressed)
{
    solve_t *solve = qn->solve;
    curvature_t *start = qn->anchor.sum;
    if (qn->plan.form == FORM_IDENTITY)
        start = curvature_new(&solve->problem, FORM_IDENTITY, NULL);
    else
        qn->anchor.sum = NULL;
    anchor_release(&qn->anchor);
    shards_divide(&solve->shards, qn->parts);
    factor_t *factor = factor_new(start, inflation_renew(&qn->inflation));
    if (!solve_allocated(solve, factor != NULL))
        return;
    recursion_restart(&qn->recursion, factor, qn->plan.fold, qn->probe.point, qn->probe.gradient);
    recall_pairs(qn);
    for (size_t i = 0; i < solve->shards.count; i++)
        qn->shards[i].restarted = qn->shards[i].keep = false;
    qn->bad_probes = 0;
    schedule_anchored(&qn->schedule, solve, qn->anchor_begun_at);
    enter(qn, UPDATING);
    qn->steps_by_anchors = progressed && schedule_anchors_are_free(&qn->schedule, solve, &qn->plan);
    if (!vector_is_finite(solve->size, qn->recursion.x))
        begin_search(qn);
    else if (qn->steps_by_anchors)
        step_by_anchor(qn);
    else
        open_probe(qn);
}

static void finish_anchor(dave_qn_t *qn)
{
    solve_t *solve = qn->solve;
    if (qn->at_best && !solve_accept_start(solve, &qn->probe)) {
        begin_anchor(qn, true);
        return;
    }
    double rise = solve_rise(solve, &qn->probe);
    qn->slope_left = qn->at_best ? 0 : slope_left(qn);
    qn->idle_anchors = solve->rule.idle_checks > qn->schedule.probes ? qn->idle_anchors + 1 : 0;
    if (qn->at_best)
        solve_judge(solve, &qn->probe);
    else
        judge(qn);
    if (qn->idle_anchors == MOST_IDLE_ANCHORS)
        solve_stall(solve);
    if (!solve_goes_on(solve))
        return;
    if (!qn->at_best && rise > 0 && qn->steps_by_anchors && qn->bad_probes < MOST_BAD_PROBES)
        begin_anchor(qn, false); /* nearer, along the same step */
    else if (qn->at_best || rise <= NEAR_ENOUGH * solve->best.value)
        restart(qn, rise < 0);
    else
        begin_anchor(qn, true);
}

/* A history that fills up may be too short to reach the superlinear phase, so the next one is longer. */
static bool anchor_is_due(dave_qn_t *qn)
{
    plan_t *plan = &qn->plan;
    bool full = !plan->fold && terms_listed(qn->recursion.terms) >= plan->history;
    if (full)
        plan->history = min_size(plan->most_history, plan->history + plan->history / 4);
    if (schedule_outgrows_diagonal(&qn->schedule, qn->solve, plan))
        plan->full_after = 0;
    anchor_need_t need = schedule_probed(&qn->schedule, qn->solve, plan);
    qn->pairs_to_recall = need == ANCHOR_STALE ? PAIRS_AT_STALE_ANCHOR : 0;
    return need != ANCHOR_NEEDLESS || full || qn->solve->rule.wants_anchor ||
           qn->solve->report->passes >= plan->full_after;
}

static void finish_probe(dave_qn_t *qn)
{
    judge(qn);
    if (!solve_goes_on(qn->solve))
        return;
    if (qn->solve->settings->safeguard && qn->bad_probes >= MOST_BAD_PROBES)
        begin_search(qn);
    else if (anchor_is_due(qn))
        begin_anchor(qn, false);
    else
        open_probe(qn);
}

/* Algorithm 1 as published never waits. */
static bool should_wait(const dave_qn_t *qn, size_t shard)
{
    const fit_settings_t *settings = qn->solve->settings;
    const qn_shard_t *local = &qn->shards[shard];
    if (settings->synchronous || !settings->safeguard)
        return settings->synchronous;
    return local->extra >= MOST_EXTRA_UPDATES ||
           qn->recursion.travelled - local->travelled <= STILL * qn->stride ||
           !shards_allow_extra(&qn->solve->shards, shard);
}

static bool request_update(dave_qn_t *qn, size_t shard, writer_t *out)
{
    qn_shard_t *local = &qn->shards[shard];
    bool probing = qn->solve->shards.at[shard].probing = probe_ask(&qn->probe, shard);
    if (!probing && should_wait(qn, shard))
        return false;
    if (probing)
        vector_copy(qn->solve->size, qn->probe.point, local->point);
    else
        next_point(qn, local->point);
    local->extra = probing ? 0 : local->extra + 1;
    local->travelled = qn->recursion.travelled;
    if (!local->restarted) {
        put_u8(out, COMMAND_QN_RESTART);
        put_u8(out, qn->plan.fold);
        put_f64(out, qn->plan.form == FORM_DIAGONAL ? qn->parts[shard] : qn->solve->shards.at[shard].share);
        factor_write(qn->recursion.start, out);
        write_taught(qn->taught, qn->solve->size, out);
        local->restarted = true;
    }
    put_u8(out, COMMAND_QN_UPDATE);
    put_u8(out, local->keep);
    put_f64s(out, local->point, qn->solve->size);
    return true;
}

static bool request_phase(dave_qn_t *qn, size_t shard, writer_t *out)
{
    if (qn->phase == UPDATING)
        return request_update(qn, shard, out);
    qn->solve->shards.at[shard].probing = true;
    if (qn->phase == SEARCHING)
        return probe_request(&qn->probe, shard, out);
    return probe_request_curvature(&qn->probe, shard, qn->anchor.sum,
                                   plan_sample(&qn->plan, qn->solve, shard), out);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dave_qn_t *qn = state;
    if (!request_phase(qn, shard, out))
        return false;
    if (qn->solve->shards.at[shard].probing)
        confusion_request(&qn->confusion, out);
    return true;
}

/* Reads what may end a reply, and returns whether the whole was well formed. */
static bool finish_reading(dave_qn_t *qn, size_t shard, reader_t *in)
{
    if (qn->solve->shards.at[shard].probing)
        confusion_take(&qn->confusion, qn->probe.shards - qn->probe.missing, qn->probe.shards, in);
    return reader_done(in);
}

static void take_update(dave_qn_t *qn, size_t shard, reader_t *in)
{
    solve_t *solve = qn->solve;
    qn_shard_t *local = &qn->shards[shard];
    recursion_t *recursion = &qn->recursion;
    double alpha = 0, beta = 0;
    evaluation_read(&solve->answer, solve->size, in);
    if (isfinite(solve->answer.value)) {
        get_vector(in, solve->size, recursion->pair + solve->size);
        alpha = get_finite(in);
        beta = get_finite(in);
    }
    if (!finish_reading(qn, shard, in))
        return;
    solve_count_passes(solve, shard);
    solve_count_update(solve, shard);
    if (!isfinite(solve->answer.value)) {
        begin_search(qn);
        return;
    }
    vector_subtract(solve->size, solve->answer.gradient, local->gradient, recursion->pair);
    vector_copy(solve->size, solve->answer.gradient, local->gradient);
    bool room = qn->plan.fold || terms_listed(recursion->terms) < qn->plan.most_history;
    local->keep = recursion_update(recursion, local->point, alpha, beta, room);
    if (!vector_is_finite(solve->size, recursion->x))
        begin_search(qn);
    else if (solve->shards.at[shard].probing && probe_add(&qn->probe, &solve->answer))
        finish_probe(qn);
}

static void take_evaluation(dave_qn_t *qn, size_t shard, reader_t *in)
{
    solve_t *solve = qn->solve;
    anchor_read(&qn->anchor, solve, in);
    if (!finish_reading(qn, shard, in))
        return;
    solve_count_passes(solve, shard);
    if (qn->steps_by_anchors && qn->phase == ANCHORING && !qn->at_best)
        solve_count_update(solve, shard); /* it stands in for one */
    vector_copy(solve->size, solve->answer.gradient, qn->shards[shard].gradient);
    if (qn->phase == SEARCHING && probe_add(&qn->probe, &solve->answer))
        finish_search_probe(qn);
    else if (qn->phase == ANCHORING && anchor_add(&qn->anchor, solve, &qn->probe))
        finish_anchor(qn);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dave_qn_t *qn = state;
    if (qn->phase == UPDATING)
        take_update(qn, shard, in);
    else
        take_evaluation(qn, shard, in);
}

static void *start(solve_t *solve)
{
    plan_t plan;
    if (!plan_make(&plan, solve, solve->settings->curvature))
        return NULL;
    dave_qn_t *qn = must_alloc(1, sizeof *qn);
    *qn = (dave_qn_t){.solve = solve, .plan = plan, .pairs_to_recall = SIZE_MAX, .radius = INFINITY};
    qn->shards = must_alloc(solve->shards.count, sizeof *qn->shards);
    qn->parts = vector_new(solve->shards.count);
    qn->taught = terms_new(solve->size);
    if (solve->lessons && solve->settings->safeguard && (solve->capabilities & CAPABILITY_EXACT_CHECK)) {
        qn->pairs = lessons_probe_pairs(solve->lessons);
        probe_pairs_open(qn->pairs, &solve->problem);
    }
    confusion_init(&qn->confusion, solve->problem.outputs, plan.form != FORM_IDENTITY);
    bool ok = recursion_init(&qn->recursion, solve->size) &&
              probe_init(&qn->probe, solve->size, solve->shards.count);
    for (size_t i = 0; i < solve->shards.count; i++) {
        qn->shards[i].point = vector_try_new(solve->size, &ok);
        qn->shards[i].gradient = vector_try_new(solve->size, &ok);
    }
    if (solve_allocated(solve, ok))
        begin_anchor(qn, true);
    return qn;
}

static void destroy(void *state)
{
    dave_qn_t *qn = state;
    for (size_t i = 0; i < qn->solve->shards.count; i++) {
        free(qn->shards[i].point);
        free(qn->shards[i].gradient);
    }
    free(qn->shards);
    free(qn->parts);
    terms_destroy(qn->taught);
    confusion_release(&qn->confusion);
    recursion_release(&qn->recursion);
    anchor_release(&qn->anchor);
    probe_release(&qn->probe);
    free(qn);
}

const method_t dave_qn_method = {"dave-qn", start, destroy, request, reply, NULL};
