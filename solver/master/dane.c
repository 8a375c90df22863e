/* The master's half of DANE. Each round gathers the gradient at x, has every worker solve its local problem
 * and moves to the mean of their answers.
 *
 * The paper's mu = 3 l2 diverges when shards differ much. With the safeguard, a round that raises the
 * objective is undone and mu grows, and it shrinks back while rounds succeed. */
#include <math.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/anchor.h"
#include "solver/master/method.h"
#include "solver/master/plan.h"

enum { MOST_IDLE_ROUNDS = 200 };                 /* mu may need that long to settle */
enum { MASTER_POINTS = 16, WORKER_POINTS = 12 }; /* that each half holds at once */

/* mu rises fast and falls slowly, since a bad round costs two. From zero it starts at a fraction of the
 * intercept's curvature, and it stays finite. */
static const double PUBLISHED_MU = 3, MU_RISE = 4, MU_FALL = 0.9, FIRST_MU = 1e-4, LARGEST_MU = 1e100;

typedef struct {
    solve_t *solve;
    anchor_t anchor; /* open only when the stop rule needs the scales measured */
    probe_t probe;   /* at x */
    probe_t moves;   /* its "gradient" sums the workers' moves */
    bool solving, returning;
    double mu;
} dane_t;

static void gather_at_best(dane_t *dane)
{
    probe_open(&dane->probe);
    vector_copy(dane->solve->size, dane->solve->best.point, dane->probe.point);
    dane->solving = false;
    dane->returning = true;
}

static void back_off(dane_t *dane)
{
    solve_t *solve = dane->solve;
    if (!solve->settings->safeguard)
        solve_stop(solve, FIT_STALLED, "the iterates diverged; turn the safeguard on");
    dane->mu = fmin(fmax(MU_RISE * dane->mu, FIRST_MU * solve->rule.scales.mass), LARGEST_MU);
    gather_at_best(dane);
}

static void finish_gathering(dane_t *dane)
{
    solve_t *solve = dane->solve;
    if (dane->anchor.sum && dane->returning && !solve_accept_start(solve, &dane->probe)) {
        anchor_open(&dane->anchor, solve, &dane->probe, FORM_DIAGONAL, NULL);
        gather_at_best(dane);
        return;
    }
    anchor_release(&dane->anchor);
    bool better = solve_judge(solve, &dane->probe) || dane->returning;
    if (solve->rule.idle_checks > MOST_IDLE_ROUNDS)
        solve_stall(solve);
    if (!isfinite(dane->probe.value) || (!better && solve->settings->safeguard)) {
        back_off(dane);
        return;
    }
    dane->mu = fmax(MU_FALL * dane->mu, PUBLISHED_MU * solve->problem.penalty.l2);
    dane->solving = true;
    dane->returning = false;
    probe_open(&dane->moves);
}

static void finish_solving(dane_t *dane)
{
    vector_add(dane->solve->size, 1, dane->moves.gradient, dane->probe.point);
    if (!isfinite(dane->moves.value) || !vector_is_finite(dane->solve->size, dane->probe.point)) {
        back_off(dane);
        return;
    }
    probe_open(&dane->probe);
    if (dane->solve->rule.wants_anchor)
        anchor_open(&dane->anchor, dane->solve, &dane->probe, FORM_DIAGONAL, NULL);
    dane->solving = false;
}

static bool request(void *state, size_t shard, writer_t *out)
{
    dane_t *dane = state;
    if (dane->anchor.sum)
        return probe_request_curvature(&dane->probe, shard, dane->anchor.sum, 0, out);
    if (!dane->solving)
        return probe_request(&dane->probe, shard, out);
    if (!probe_ask(&dane->moves, shard))
        return false;
    put_u8(out, COMMAND_DANE_SOLVE);
    put_f64(out, dane->mu);
    put_f64s(out, dane->probe.gradient, dane->solve->size);
    return true;
}

static void take_move(dane_t *dane, size_t shard, reader_t *in)
{
    solve_t *solve = dane->solve;
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    solve->answer.value = answer == ANSWER_FINITE ? 0 : INFINITY;
    if (answer == ANSWER_FINITE)
        get_vector(in, solve->size, solve->answer.gradient);
    if (!reader_done(in))
        return;
    solve_count_passes(solve, shard);
    solve_count_update(solve, shard);
    vector_scale(solve->size, solve->shards.at[shard].share, solve->answer.gradient);
    if (probe_add(&dane->moves, &solve->answer))
        finish_solving(dane);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    dane_t *dane = state;
    if (dane->solving)
        take_move(dane, shard, in);
    else if (anchor_take(&dane->anchor, dane->solve, &dane->probe, shard, in))
        finish_gathering(dane);
}

static void *start(solve_t *solve)
{
    if (!plan_fits_points(solve, MASTER_POINTS, WORKER_POINTS))
        return NULL;
    dane_t *dane = must_alloc(1, sizeof *dane);
    dane->solve = solve;
    if (!solve_allocated(solve, probe_init(&dane->probe, solve->size, solve->shards.count) &&
                                    probe_init(&dane->moves, solve->size, solve->shards.count)))
        return dane;
    anchor_open(&dane->anchor, solve, &dane->probe, FORM_DIAGONAL, NULL);
    gather_at_best(dane);
    return dane;
}

static void destroy(void *state)
{
    dane_t *dane = state;
    anchor_release(&dane->anchor);
    probe_release(&dane->probe);
    probe_release(&dane->moves);
    free(dane);
}

const method_t dane_method = {"dane", start, destroy, request, reply, NULL};
