#include "solver/master/null_fit.h"

#include <float.h>

#include "solver/commands.h"
#include "solver/packing.h"

static const double SETTLED = 1e-13;    /* of the loss: a fall that no printed deviance would show */
static const double FIRST_REACH = 4;    /* in scores; it doubles, so that any offset is soon overcome */
static const double ABSENT_CLASS = -40; /* the change of score that makes a class with no weight vanish */
enum { MOST_ROUNDS = 200 };             /* enough to bisect any bracket to its last digit */

static size_t sum_count(const null_fit_t *fit)
{
    return fit->rounds == 0 ? LIKELIHOOD_COUNT : 1 + 2 * fit->solve->problem.outputs;
}

bool null_fit_init(null_fit_t *fit, solve_t *solve)
{
    *fit = (null_fit_t){.solve = solve, .low = -INFINITY, .high = INFINITY, .reach = FIRST_REACH};
    for (size_t i = 0; i < solve->shards.count; i++)
        fit->mass += census_mass(&solve->shards.at[i].census, ROWS_ALL);
    bool ok = true;
    fit->intercepts = vector_try_new(solve->problem.outputs, &ok);
    fit->sums = vector_try_new(LIKELIHOOD_COUNT + 2 * solve->problem.outputs, &ok);
    return ok;
}

void null_fit_release(null_fit_t *fit)
{
    free(fit->intercepts);
    free(fit->sums);
}

void null_fit_request(const null_fit_t *fit, writer_t *out)
{
    put_u8(out, fit->rounds == 0 ? COMMAND_LIKELIHOOD : COMMAND_NULL_MODEL);
    put_f64s(out, fit->intercepts, fit->rounds == 0 ? 0 : fit->solve->problem.outputs);
}

void null_fit_take(null_fit_t *fit, reader_t *in)
{
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    size_t count = answer == ANSWER_FINITE ? sum_count(fit) : 0;
    packed_t part = get_packed(in, count, false);
    if (!reader_done(in))
        return;
    if (answer == ANSWER_OVERFLOW)
        fit->sums[0] = INFINITY;
    for (size_t i = 0; i < count; i++)
        fit->sums[i] += packed_double(part.bytes, i);
}

/* With one output and no offset, this is the answer. */
static void start_at_mean_label(null_fit_t *fit)
{
    const problem_t *problem = &fit->solve->problem;
    double mean = fit->totals[LIKELIHOOD_LABELS] / fit->mass, score = mean;
    if (problem->loss->link != &identity_link)
        score = log(problem->loss->link == &log_link ? mean : mean / (1 - mean));
    score -= fit->totals[LIKELIHOOD_OFFSETS] / fit->mass;
    fit->intercepts[0] = problem->intercept && problem->outputs == 1 && isfinite(score) ? score : 0;
}

/* Without offsets, scaling each class by its observed weight over its expected one is exact. */
static bool step_classes(null_fit_t *fit)
{
    size_t outputs = fit->solve->problem.outputs;
    const double *slopes = fit->sums + 1, *expected = slopes + outputs;
    for (size_t k = 0; fit->rounds == 2 && k < outputs; k++)
        fit->intercepts[k] += fmin(fmax(log1p(-slopes[k] / expected[k]), ABSENT_CLASS), -ABSENT_CLASS);
    return fit->rounds > 2;
}

/* Newton's method, within a bracket. */
static bool step_intercept(null_fit_t *fit)
{
    double slope = fit->sums[1], step = -slope / fit->sums[2], *intercept = fit->intercepts;
    if (!(-slope * step > SETTLED * fit->loss) || fabs(step) <= DBL_EPSILON * fabs(*intercept))
        return true;
    if (fit->solve->problem.loss->link != &identity_link && fabs(step) > fit->reach) {
        step = copysign(fit->reach, step);
        fit->reach *= 2;
    }
    if (slope > 0)
        fit->high = *intercept;
    else
        fit->low = *intercept;
    double next = *intercept + step;
    if (!(next > fit->low && next < fit->high))
        next = fit->low / 2 + fit->high / 2;
    if (!(next > fit->low && next < fit->high))
        return true;
    *intercept = next;
    return false;
}

bool null_fit_end_round(null_fit_t *fit)
{
    const problem_t *problem = &fit->solve->problem;
    size_t count = sum_count(fit);
    bool done = false;
    if (!vector_is_finite(count, fit->sums) || fit->rounds == MOST_ROUNDS) {
        solve_stop(fit->solve, FIT_FAILED,
                   "the model with no features overflows double precision; rescale the labels or the offset");
    } else if (fit->rounds++ == 0) {
        vector_copy(count, fit->sums, fit->totals);
        start_at_mean_label(fit);
    } else {
        fit->loss = fit->sums[0];
        done = !problem->intercept || (problem->outputs > 1 ? step_classes(fit) : step_intercept(fit));
    }
    vector_zero(count, fit->sums);
    return done;
}
