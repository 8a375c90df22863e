/* Newton steps in x = log(theta), within a bracket. Each is one synchronous pass.
 *
 * The weights and theta are orthogonal in Fisher's information, so a few turns of each settle both. */
#include "solver/master/theta.h"

#include <math.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/notes.h"

static const double USUAL_POWER = 1.5;

static const double SETTLED = 1e-7;   /* a step in x that is not worth another solve */
static const double LAST_STEP = 1e-3; /* what it leaves is about its square, which the next turn takes up */
static const double FIRST_REACH = 1;  /* of a step in x; it doubles with each step that it cuts short */
static const double FLAT_STEP = 0.8;  /* toward Poisson's limit, Newton's steps tend to 1 and never arrive */
static const double START_RANGE =
    100; /* either way from 1; the variance of all labels is only a rough guide */

typedef struct {
    solve_t *solve;
    fit_status_t ending;
    probe_t probe; /* only to count the answers */
    theta_terms_t sum;
    double theta, reach;
    double low, high; /* thetas known to be on either side, or 0 and infinity */
} theta_search_t;

static bool is_estimated(const loss_t *loss, const fit_settings_t *settings)
{
    return loss->shape == SHAPE_THETA && settings->theta == 0;
}

double shape_at_start(const loss_t *loss, const fit_settings_t *settings, const census_t *total)
{
    if (loss->shape == SHAPE_POWER)
        return settings->power > 0 ? settings->power : USUAL_POWER;
    if (!is_estimated(loss, settings))
        return loss->shape == SHAPE_THETA ? settings->theta : 0;
    double mass = census_mass(total, ROWS_ALL), mean = total->target_sum / mass;
    double excess = total->target_squares / mass - mean * mean - mean;
    return excess > 0 ? fmax(1 / START_RANGE, fmin(mean * mean / excess, START_RANGE)) : START_RANGE;
}

bool theta_is_due(const solve_t *ended)
{
    return is_estimated(ended->problem.loss, ended->settings) && isfinite(ended->best.value) &&
           (ended->status == FIT_CONVERGED || ended->status == FIT_STALLED);
}

static void finish(theta_search_t *search)
{
    solve_t *solve = search->solve;
    if (search->theta == LEAST_THETA) {
        solve_stop(solve, FIT_FAILED, "the likelihood rises as theta falls to zero; give theta a value");
        return;
    }
    if (search->theta == MOST_THETA)
        notes_add(solve->report,
                  "the counts vary no more than Poisson's, so theta has no finite estimate and "
                  "this is the model of `loss: poisson`");
    else
        notes_add(solve->report, "theta is %.7g, by maximum likelihood", search->theta);
    solve->problem.shape = search->theta;
    solve->status = search->ending;
}

static double next_theta(theta_search_t *search, double step)
{
    if (fabs(step) > FLAT_STEP) {
        step = copysign(search->reach, step);
        search->reach *= 2;
    }
    double next = fmax(LEAST_THETA, fmin(search->theta * exp(step), MOST_THETA));
    bool bracketed = search->low > 0 && isfinite(search->high);
    return bracketed && !(next > search->low && next < search->high) ? sqrt(search->low * search->high)
                                                                     : next;
}

static void take_step(theta_search_t *search)
{
    theta_terms_t sum = search->sum;
    if (!isfinite(sum.slope) || !isfinite(sum.curvature)) {
        solve_stop(search->solve, FIT_FAILED, "the counts overflow double precision; give theta a value");
        return;
    }
    if (sum.slope > 0)
        search->high = search->theta;
    else
        search->low = search->theta;
    double step = sum.curvature > 0 ? -sum.slope / sum.curvature : copysign(INFINITY, -sum.slope);
    double next = sum.slope == 0 ? search->theta : next_theta(search, step);
    double length = fabs(log(next / search->theta));
    if (length > SETTLED && fabs(step) > SETTLED)
        search->theta = next;
    if (length <= LAST_STEP || fabs(step) <= SETTLED) {
        finish(search);
        return;
    }
    search->sum = (theta_terms_t){0};
    probe_open(&search->probe);
}

static void *start(solve_t *solve)
{
    theta_search_t *search = must_alloc(1, sizeof *search);
    *search = (theta_search_t){solve, solve->status, .theta = solve->problem.shape, .reach = FIRST_REACH,
                               .high = INFINITY};
    solve->status = FIT_RUNNING;
    solve_allocated(solve, probe_init(&search->probe, 1, solve->shards.count));
    return search;
}

static void destroy(void *state)
{
    theta_search_t *search = state;
    probe_release(&search->probe);
    free(search);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    theta_search_t *search = state;
    if (!probe_ask(&search->probe, shard))
        return false;
    put_u8(out, COMMAND_THETA);
    put_f64s(out, search->solve->best.point, search->solve->size);
    put_f64(out, search->theta);
    return true;
}

static void reply(void *state, size_t shard, reader_t *in)
{
    theta_search_t *search = state;
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    double slope = answer == ANSWER_FINITE ? get_finite(in) : NAN;
    double curvature = answer == ANSWER_FINITE ? get_finite(in) : NAN;
    if (!reader_done(in))
        return;
    solve_count_passes(search->solve, shard);
    search->sum.slope += slope;
    search->sum.curvature += curvature;
    if (--search->probe.missing == 0)
        take_step(search);
}

const method_t theta_method = {"theta", start, destroy, request, .reply = reply};
