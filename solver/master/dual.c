/* Dual coordinate steps, for few long rows on one worker. The dual then has the fewer variables, and nothing
 * crosses the link until the worker thinks that it is done. Its point is checked like any other, and L-BFGS
 * takes over if the steps are slow. */
#include <math.h>

#include "common/alloc.h"
#include "solver/master/anchor.h"
#include "solver/master/method.h"

enum { SWEEPS_A_ROUND = 20, MOST_CHECKS = 4 };

static const double FIRST_TARGET = 0.2;  /* of tol */
static const double TARGET_MARGIN = 0.5; /* of the target that a failed check suggests */
static const double LEAST_GAIN = 10;     /* in the estimate, over a round */
static const double NEAR_START = 100;    /* times tol; from there, L-BFGS is faster than starting afresh */

typedef struct {
    solve_t *solve;
    probe_t probe;
    anchor_t anchor; /* open during a check */
    bool begun, slow;
    size_t sweeps, checks; /* the first were asked for */
    double target, estimate;
} dual_t;

static void open_check(dual_t *dual)
{
    anchor_open(&dual->anchor, dual->solve, &dual->probe, FORM_DIAGONAL, NULL);
}

static void finish_check(dual_t *dual)
{
    solve_t *solve = dual->solve;
    anchor_release(&dual->anchor);
    if (!dual->begun && !solve_accept_start(solve, &dual->probe))
        return;
    if (isfinite(dual->probe.value))
        solve_judge(solve, &dual->probe);
    if (!solve_goes_on(solve))
        return;
    double excess = solve->best.gap / solve->settings->tol;
    if (dual->begun ? dual->slow || ++dual->checks >= MOST_CHECKS || !isfinite(excess) : excess < NEAR_START)
        solve->successor = &lbfgs_method;
    else if (dual->begun)
        dual->target = dual->estimate * TARGET_MARGIN / excess;
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dual_t *dual = state;
    const solve_t *solve = dual->solve;
    if (dual->anchor.sum)
        return probe_request_curvature(&dual->probe, shard, dual->anchor.sum, 0, out);
    double left = fmax(solve->settings->max_passes - solve->report->passes - 1, 0);
    dual->sweeps = dual->slow ? 0 : (size_t)fmin(left, SWEEPS_A_ROUND);
    put_raw(out, (uint8_t[]){COMMAND_DUAL_STEPS, !dual->begun, (uint8_t)dual->sweeps}, 3);
    put_f64(out, dual->target);
    return true;
}

static void take_steps(dual_t *dual, size_t shard, reader_t *in)
{
    solve_t *solve = dual->solve;
    size_t sweeps = get_u8(in);
    double estimate = get_finite(in);
    unsigned has_point = get_u8(in);
    in->failed |= sweeps > dual->sweeps || estimate < 0 || has_point > 1 || (!has_point && sweeps == 0);
    if (has_point)
        get_vector(in, solve->size, dual->probe.point);
    if (!reader_done(in))
        return;
    solve->shards.at[shard].sweeps = (double)sweeps;
    solve_count_passes(solve, shard);
    solve_count_update(solve, shard);
    dual->begun = true;
    dual->slow |= sweeps == 0 || (!has_point && estimate * LEAST_GAIN >= dual->estimate);
    dual->estimate = estimate;
    if (has_point)
        open_check(dual);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dual_t *dual = state;
    if (!dual->anchor.sum)
        take_steps(dual, shard, in);
    else if (anchor_take(&dual->anchor, dual->solve, &dual->probe, shard, in))
        finish_check(dual);
}

static void *start(solve_t *solve)
{
    dual_t *dual = must_alloc(1, sizeof *dual);
    *dual = (dual_t){.solve = solve, .target = FIRST_TARGET * solve->settings->tol, .estimate = INFINITY};
    if (!solve_allocated(solve, probe_init(&dual->probe, solve->size, 1)))
        return dual;
    if (vector_dot(solve->size, solve->best.point, solve->best.point) > 0) {
        vector_copy(solve->size, solve->best.point, dual->probe.point);
        open_check(dual);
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
