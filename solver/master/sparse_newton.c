/* Newton's method for a table with one large text column, whose whole Hessian is an arrow (arrow.h). One
 * round gives the value, the gradient and the Hessian at the end of a step. */
#include <math.h>

#include "common/alloc.h"
#include "solver/master/arrow_gap.h"
#include "solver/master/exchange.h"
#include "solver/master/method.h"
#include "solver/master/plan_wide.h"

enum {
    MOST_IDLE_CHECKS = 25, /* enough to draw a wild step back by twelve digits */
    MOST_REUSES = 3,       /* of a Hessian */
};

static const double DRAW_BACK = 0.3;   /* of a step that raised the objective */
static const double SMALL_FALL = 1e-5; /* of the objective; such a step hardly changes the Hessian */

typedef struct {
    solve_t *solve;
    wide_exchange_t exchange;
    arrow_t arrow;
    bool begun;
    size_t reuses;
} sparse_newton_t;

static void open_round(sparse_newton_t *newton, sums_choice_t sums)
{
    view_t *view = &newton->exchange.whole;
    if (vector_is_finite(view->size, view->point))
        exchange_open(&newton->exchange, (round_t){view, MOVE_TO_POINT, sums, .arrow = &newton->arrow});
    else
        solve_stall(newton->solve);
}

/* To first order, from the best point to the view's. */
static double expected_fall(const sparse_newton_t *newton)
{
    const solve_t *solve = newton->solve;
    const double *to = newton->exchange.whole.point, *from = solve->best.point;
    double fall = 0;
    for (size_t j = 0; j < solve->size; j++)
        fall += solve->best.gradient[j] * (from[j] - to[j]) +
                problem_penalty_on(&solve->problem, j).l1 * (fabs(from[j]) - fabs(to[j]));
    return fall;
}

static void take_step(sparse_newton_t *newton)
{
    solve_t *solve = newton->solve;
    view_t *view = &newton->exchange.whole;
    if (!solve_allocated(solve, arrow_minimise(&newton->arrow, &solve->problem, solve->best.point,
                                               solve->best.gradient, view->point)))
        return;
    bool reuse = solve->problem.penalty.l1 == 0 && expected_fall(newton) < SMALL_FALL * solve->best.value &&
                 newton->reuses < MOST_REUSES;
    newton->reuses = reuse ? newton->reuses + 1 : 0;
    open_round(newton, reuse ? SUMS_GRADIENT : SUMS_ARROW);
}

static void draw_back(sparse_newton_t *newton)
{
    view_t *view = &newton->exchange.whole;
    const double *best = newton->solve->best.point;
    for (size_t j = 0; j < view->size; j++)
        view->point[j] = best[j] + DRAW_BACK * (view->point[j] - best[j]);
    open_round(newton, SUMS_ARROW);
}

static void take_hessian(sparse_newton_t *newton, const probe_t *probe)
{
    solve_t *solve = newton->solve;
    arrow_complete(&newton->arrow, newton->exchange.whole.firsts, &solve->problem);
    if (solve->problem.penalty.l1 == 0)
        return;
    double gap =
        arrow_gap(&newton->arrow, solve, probe, newton->exchange.whole.largest) / solve_value(solve, probe);
    solve->best.gap = fmin(gap, solve->best.gap);
    if (solve_is_within_tol(solve, gap)) {
        solve->successor = NULL;
        solve_take(solve, probe, gap);
        solve_converge(solve, gap);
    }
}

static void finish_round(sparse_newton_t *newton)
{
    solve_t *solve = newton->solve;
    wide_exchange_t *exchange = &newton->exchange;
    const probe_t *probe = exchange_probe(exchange);
    if (!newton->begun && !solve_accept_start(solve, probe)) {
        exchange_open_at_best(exchange, &newton->arrow);
        return;
    }
    if (exchange->round.sums == SUMS_ARROW && (!newton->begun || solve_rise(solve, probe) <= 0))
        exchange_set_scales(exchange);
    bool better = solve_judge(solve, probe) || !newton->begun;
    newton->begun = true;
    if (better && exchange->round.sums == SUMS_ARROW && solve->status == FIT_RUNNING)
        take_hessian(newton, probe);
    if (solve->rule.idle_checks > MOST_IDLE_CHECKS)
        solve_stall(solve);
    if (!solve_goes_on(solve))
        return;
    if (better)
        take_step(newton);
    else
        draw_back(newton);
}

static void begin_rounds(sparse_newton_t *newton)
{
    solve_t *solve = newton->solve;
    wide_exchange_t *exchange = &newton->exchange;
    if (!plan_allows_arrow(solve, exchange->in_head))
        solve_stop(solve, FIT_FAILED, "a worker changed its account of its features");
    else if (solve_allocated(solve, arrow_init(&newton->arrow, solve->problem.features, exchange->in_head)))
        exchange_open_at_best(exchange, &newton->arrow);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    sparse_newton_t *newton = state;
    return exchange_request(&newton->exchange, shard, out);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    sparse_newton_t *newton = state;
    if (!exchange_reply(&newton->exchange, shard, in))
        return;
    if (newton->exchange.round.view)
        finish_round(newton);
    else
        begin_rounds(newton);
}

static void *start(solve_t *solve)
{
    sparse_newton_t *newton = must_alloc(1, sizeof *newton);
    newton->solve = solve;
    exchange_init(&newton->exchange, solve);
    solve_name_form(solve, FORM_FULL);
    return newton;
}

static void destroy(void *state)
{
    sparse_newton_t *newton = state;
    exchange_release(&newton->exchange);
    arrow_release(&newton->arrow);
    free(newton);
}

const method_t sparse_newton_method = {"sparse-newton", start, destroy, request, reply, NULL};
