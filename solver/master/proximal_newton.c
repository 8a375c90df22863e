/* What finishes an l1 job when DAve-RPG's first-order steps have become slow. Each synchronous round
 * minimises a quadratic model plus the l1 penalty on the master, then checks the result on the rows. The
 * model's matrix is an anchor's B0 with BFGS terms from the rounds since. */
#include <math.h>

#include "common/alloc.h"
#include "solver/master/anchor.h"
#include "solver/master/factor.h"
#include "solver/master/lasso.h"
#include "solver/master/method.h"
#include "solver/master/metric.h"
#include "solver/master/schedule.h"

enum {
    MOST_IDLE_PROBES = 60, /* a step drawn back so often is lost in rounding */
    MOST_TERMS = 60,       /* every step of the lasso sweeps them, so more cost more than an anchor */
};

static const double DRAW_BACK = 0.3; /* of a step that raised the objective */

typedef struct {
    solve_t *solve;
    plan_t plan;
    anchor_t anchor;
    probe_t probe;
    factor_t *start;
    terms_t *terms;
    proximal_t proximal;
    double *y, *q, *work;
    schedule_t schedule;
    double anchor_begun_at;
} proximal_newton_t;

static quadratic_t model_of(const proximal_newton_t *newton)
{
    return (quadratic_t){factor_curvature(newton->start), newton->terms, newton->solve->best.point,
                         newton->solve->best.gradient};
}

static void open_anchor(proximal_newton_t *newton)
{
    newton->anchor_begun_at = newton->solve->shards.now;
    anchor_open(&newton->anchor, newton->solve, &newton->probe,
                newton->plan.form == FORM_FULL ? FORM_FULL : FORM_DIAGONAL, NULL);
}

static bool restart(proximal_newton_t *newton)
{
    factor_destroy(newton->start);
    newton->start = factor_new(newton->anchor.sum, 1);
    newton->anchor.sum = NULL;
    if (!solve_allocated(newton->solve, newton->start != NULL))
        return false;
    terms_clear(newton->terms, false);
    metric_set(&newton->proximal, newton->solve, false);
    schedule_anchored(&newton->schedule, newton->solve, newton->anchor_begun_at);
    return true;
}

/* Takes the step from the best point to the probe into the model. */
static void learn(proximal_newton_t *newton)
{
    const solve_t *solve = newton->solve;
    quadratic_t model = model_of(newton);
    quadratic_times(&model, newton->probe.point, newton->q, newton->work);
    vector_subtract(solve->size, newton->probe.gradient, solve->best.gradient, newton->y);
    double alpha = vector_dot(solve->size, newton->y, newton->work);
    double beta = vector_dot(solve->size, newton->q, newton->work);
    if (bfgs_pair_is_safe(alpha, beta) && terms_listed(newton->terms) < newton->plan.most_history &&
        terms_reserve(newton->terms, 2)) {
        terms_add(newton->terms, 1 / alpha, newton->y);
        terms_add(newton->terms, -1 / beta, newton->q);
    }
}

static void propose(proximal_newton_t *newton)
{
    quadratic_t model = model_of(newton);
    if (!solve_allocated(newton->solve, lasso_solve(&model, &newton->proximal, newton->plan.model_budget,
                                                    newton->probe.point)))
        return;
    if (schedule_probed(&newton->schedule, newton->solve, &newton->plan) ||
        newton->solve->rule.wants_anchor || terms_listed(newton->terms) >= MOST_TERMS)
        open_anchor(newton);
}

static void draw_back(proximal_newton_t *newton)
{
    const solve_t *solve = newton->solve;
    vector_subtract(solve->size, newton->probe.point, solve->best.point, newton->work);
    vector_copy(solve->size, solve->best.point, newton->probe.point);
    vector_add(solve->size, DRAW_BACK, newton->work, newton->probe.point);
}

static void finish_round(proximal_newton_t *newton)
{
    solve_t *solve = newton->solve;
    bool first = !newton->start, finite = isfinite(newton->probe.value);
    if (!first && finite && solve_rise(solve, &newton->probe) <= solve->best.value)
        learn(newton);
    bool better = solve_judge(solve, &newton->probe) || first;
    if (solve->rule.idle_checks > MOST_IDLE_PROBES || (first && !finite))
        solve_stall(solve);
    if (!solve_goes_on(solve))
        return;
    if (better && newton->anchor.sum && !restart(newton))
        return;
    anchor_release(&newton->anchor);
    probe_open(&newton->probe);
    if (better)
        propose(newton);
    else
        draw_back(newton);
    if (!vector_is_finite(solve->size, newton->probe.point))
        solve_stall(solve);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    proximal_newton_t *newton = state;
    if (!newton->anchor.sum)
        return probe_request(&newton->probe, shard, out);
    return probe_request_curvature(&newton->probe, shard, newton->anchor.sum,
                                   plan_sample(&newton->plan, newton->solve, shard), out);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    proximal_newton_t *newton = state;
    if (anchor_take(&newton->anchor, newton->solve, &newton->probe, shard, in))
        finish_round(newton);
}

static void *start(solve_t *solve)
{
    plan_t plan;
    if (!plan_make(&plan, solve, solve->settings->curvature))
        return NULL;
    proximal_newton_t *newton = must_alloc(1, sizeof *newton);
    *newton = (proximal_newton_t){
        .solve = solve, .plan = plan, .terms = terms_new(solve->size), .proximal.step = 1};
    bool ok = probe_init(&newton->probe, solve->size, solve->shards.count) &&
              moments_init(&newton->proximal.metric, solve->problem.features, false);
    newton->y = vector_try_new(3 * solve->size, &ok);
    if (!solve_allocated(solve, ok))
        return newton;
    newton->q = newton->y + solve->size;
    newton->work = newton->q + solve->size;
    open_anchor(newton);
    solve_name_form(solve, plan.form == FORM_FULL ? FORM_FULL : FORM_DIAGONAL);
    vector_copy(solve->size, solve->best.point, newton->probe.point);
    solve->rule.idle_checks = 0;
    return newton;
}

static void destroy(void *state)
{
    proximal_newton_t *newton = state;
    anchor_release(&newton->anchor);
    probe_release(&newton->probe);
    factor_destroy(newton->start);
    terms_destroy(newton->terms);
    moments_release(&newton->proximal.metric);
    free(newton->y);
    free(newton);
}

const method_t proximal_newton_method = {"proximal-newton", start, destroy, request, reply, NULL};
