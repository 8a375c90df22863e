/* Exact Newton steps, which finish a solve that the penalty alone cannot prove converged.
 *
 * Each step takes two synchronous rounds. The first expands the loss (solver/expansion.h), and the second
 * tries the step d at several lengths. The second also gives the proof. Move each kept row's slope by its
 * curvature times its change of score. By the step's own equations, those slopes balance the penalty. If each
 * is still one that the row's loss can have, they are a point of the dual problem, and its duality gap is at
 * most twice the fall that the model predicts. Leaving rows out can only lower the optimum, so
 *
 *     f(x) - f* <= 2 fall + the loss that was left out. */
#include <math.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/exact_lasso.h"
#include "solver/master/flat_directions.h"
#include "solver/master/method.h"
#include "solver/master/step_control.h"

static const double MOST_STRAIN = 0.9; /* the rest of the way to the edge is for rounding in the step */

/* Fractions of tol times the objective. */
static const double PROGRESS = 1e-3; /* a smaller fall is none */
static const double AMPLE = 1e-3;    /* a gap that one more step is not worth improving */

static const double WILD_SCORE = 300; /* root mean square; no curvature is left to pull such a start back */

/* Residuals of this many units of rounding in the labels are an exact fit at once. */
static const double EXACT_AT_ONCE =
    1e-4; /* of the stop rule's threshold, which is for a fit that has stopped */

enum { MOST_REFINEMENTS = 14 }; /* in a row, with a fresh start half way; each gains five digits or more */

typedef struct {
    solve_t *solve;
    probe_t probe; /* its point is the one expanded; it also counts the answers of each round */
    bool trying;   /* a step, in this round */
    basis_t basis;
    step_control_t control;
    expansion_t sum, part;
    exact_factor_t factor;
    flat_directions_t *flat;

    double value; /* at the point, with the penalty */
    double *step, *work;
    lasso_outcome_t model;
    step_trial_t trial;
    double strain;

    double low_value;
    size_t idle_steps, refinements, proofs;
    bool settled; /* the point has nothing along the duplicates */
} newton_t;

static double tolerance(const newton_t *newton)
{
    return fmax(newton->solve->settings->tol, UNSEEN_FALL) * newton->value;
}

static void begin_expansion(newton_t *newton)
{
    solve_t *solve = newton->solve;
    expansion_release(&newton->sum);
    expansion_release(&newton->part);
    solve_allocated(solve, expansion_init(&newton->sum, &solve->problem, newton->basis.derived) &&
                               expansion_init(&newton->part, &solve->problem, newton->basis.derived));
    probe_open(&newton->probe);
    newton->trying = false;
    solve->report->anchors++;
}

static void refine_basis(newton_t *newton)
{
    basis_t refined;
    solve_allocated(newton->solve, exact_factor_refine(&newton->factor, &refined));
    basis_release(&newton->basis);
    newton->basis = refined;
}

static void stall(newton_t *newton)
{
    solve_t *solve = newton->solve;
    if (solve->best.value <= solve->rule.exact_below) {
        solve_converge(solve, 0);
        return;
    }
    char *names = flat_directions_name_largest(newton->flat, solve->schema, solve->best.point);
    char *reason = must_format("progress stopped before the gap was within tol; raise l2 or tol, or centre "
                               "or drop the columns whose terms cancel most: %s",
                               names ? names : "the intercept");
    solve_stop(solve, FIT_STALLED, reason);
    free(reason);
    free(names);
}

/* Completes the probe from the expansion, with the l2 penalty as the workers' evaluations have it. */
static void complete_probe(newton_t *newton)
{
    const problem_t *problem = &newton->solve->problem;
    probe_t *probe = &newton->probe;
    probe->value += newton->sum.totals[TOTAL_LOSS];
    vector_copy(probe->size, newton->sum.gradient, probe->gradient);
    probe->value += problem_add_l2(problem, 1, probe->point, probe->gradient);
    if (!vector_is_finite(newton->sum.count, newton->sum.numbers) || !(probe->value >= 0))
        probe->value = INFINITY;
    newton->value = solve_value(newton->solve, probe);
}

static bool is_wild_start(const newton_t *newton)
{
    const problem_t *problem = &newton->solve->problem;
    return !newton->settled && penalty_is_none(problem->penalty) && problem->loss->target != TARGET_REAL &&
           newton->sum.totals[TOTAL_SCORE_SQUARES] > WILD_SCORE * WILD_SCORE;
}

/* False if the point will not do. The next expansion is then of another, unless the solve has ended. */
static bool accept_point(newton_t *newton)
{
    solve_t *solve = newton->solve;
    bool first = isinf(newton->low_value);
    if (first && is_wild_start(newton))
        newton->probe.value = INFINITY;
    if (first ? solve_accept_start(solve, &newton->probe) : isfinite(newton->value)) {
        solve->report->checks++;
        if (first || newton->value <= solve->best.value * (1 + INDISTINCT))
            solve_take(solve, &newton->probe, INFINITY);
        return solve->status == FIT_RUNNING;
    }
    if (!first && ++newton->idle_steps > MOST_IDLE_STEPS)
        stall(newton);
    vector_copy(solve->size, solve->best.point, newton->probe.point);
    begin_expansion(newton);
    return false;
}

static bool factor_expansion(newton_t *newton)
{
    exact_factor_release(&newton->factor);
    flat_directions_destroy(newton->flat);
    newton->flat = NULL;
    if (exact_factor_init(&newton->factor, &newton->solve->problem, &newton->basis, &newton->sum,
                          newton->probe.point))
        newton->flat = flat_directions_new(&newton->factor);
    return solve_allocated(newton->solve, newton->flat != NULL);
}

static void begin_trial(newton_t *newton)
{
    solve_t *solve = newton->solve;
    newton->model = (lasso_outcome_t){.optimal = true};
    if (solve->problem.penalty.l1 > 0)
        solve_allocated(solve,
                        exact_lasso_step(&newton->factor, newton->probe.point, newton->step, &newton->model));
    else
        newton->model.fall =
            exact_factor_step(&newton->factor, newton->probe.point, newton->step, newton->work);
    if (!vector_is_finite(solve->size, newton->step) || !isfinite(newton->model.fall)) {
        vector_zero(solve->size, newton->step);
        newton->model = (lasso_outcome_t){0};
    }
    probe_ask_again(&newton->probe);
    vector_zero(STEP_LENGTH_COUNT, newton->trial.changes);
    newton->strain = 0;
    newton->trying = true;
}

static void finish_expansion(newton_t *newton)
{
    solve_t *solve = newton->solve;
    complete_probe(newton);
    if (!accept_point(newton) || !factor_expansion(newton))
        return;
    newton->idle_steps =
        newton->value < newton->low_value - PROGRESS * tolerance(newton) ? 0 : newton->idle_steps;
    newton->low_value = fmin(newton->low_value, newton->value);
    newton->refinements = newton->factor.resolved ? 0 : newton->refinements + 1;
    if (newton->value <= EXACT_AT_ONCE * solve->rule.exact_below && newton->settled) {
        solve_converge(solve, 0);
    } else if (newton->refinements > MOST_REFINEMENTS || newton->idle_steps > MOST_IDLE_STEPS) {
        stall(newton);
    } else if (newton->factor.resolved) {
        begin_trial(newton);
    } else {
        refine_basis(newton);
        if (newton->refinements == MOST_REFINEMENTS / 2)
            basis_release(&newton->basis); /* it may have been fitted to other rows */
        begin_expansion(newton);
    }
}

/* The relative gap that the trial proves, or infinity. */
static double proved_gap(const newton_t *newton)
{
    const double *totals = newton->sum.totals;
    if (totals[TOTAL_RAISED] > 0 || !newton->model.optimal || newton->strain > MOST_STRAIN ||
        !newton->factor.level)
        return INFINITY;
    return (2 * newton->model.fall + fmax(totals[TOTAL_LEFT_OUT], 0)) / newton->value;
}

static bool step_makes_zeros(const newton_t *newton)
{
    for (size_t a = 0; a < newton->solve->size; a++)
        if (newton->probe.point[a] != 0 && newton->probe.point[a] + newton->step[a] == 0)
            return true;
    return false;
}

/* A first proof earns one more step if that would tidy the model or add many digits. */
static bool is_done(newton_t *newton, double gap)
{
    const solve_t *solve = newton->solve;
    if (!solve_is_within_tol(solve, gap))
        return false;
    bool may_drift = penalty_is_none(solve->problem.penalty) || solve->problem.has_free_weights;
    bool tidy = (newton->settled || !may_drift) && !step_makes_zeros(newton);
    return ++newton->proofs > 1 || (tidy && 2 * newton->model.fall <= AMPLE * tolerance(newton));
}

static void finish_trial(newton_t *newton)
{
    solve_t *solve = newton->solve;
    double gap = proved_gap(newton);
    if (is_done(newton, gap)) {
        solve_take(solve, &newton->probe, gap);
        flat_directions_note(newton->flat, &newton->factor, solve->schema, solve->report);
        solve_converge(solve, gap);
        return;
    }
    newton->trial.value = newton->value;
    newton->trial.tolerance = tolerance(newton);
    newton->trial.fall = newton->model.fall;
    double length = step_control_choose(&newton->control, &newton->trial, newton->idle_steps > 0);
    if (newton->value <= solve->best.value)
        solve->best.gap = gap;
    vector_add(solve->size, length, newton->step, newton->probe.point);
    flat_directions_settle(newton->flat, newton->probe.point);
    if (!vector_is_finite(solve->size, newton->probe.point))
        vector_copy(solve->size, solve->best.point, newton->probe.point);
    newton->settled = true;
    newton->idle_steps++;
    refine_basis(newton);
    begin_expansion(newton);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    newton_t *newton = state;
    if (!probe_ask(&newton->probe, shard))
        return false;
    if (newton->trying) {
        put_u8(out, COMMAND_TRY_STEP);
        put_f64s(out, newton->step, newton->solve->size);
        put_u8(out, STEP_LENGTH_COUNT);
        put_f64s(out, step_lengths, STEP_LENGTH_COUNT);
        return true;
    }
    put_u8(out, COMMAND_EXPAND);
    put_f64s(out, newton->probe.point, newton->solve->size);
    put_u8(out, newton->control.alteration.leave_out);
    put_f64(out, newton->control.alteration.threshold);
    basis_write(&newton->basis, out);
    return true;
}

static void take_expansion(newton_t *newton, size_t shard, reader_t *in)
{
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    if (answer == ANSWER_FINITE)
        get_vector(in, newton->part.count, newton->part.numbers);
    if (!reader_done(in))
        return;
    solve_count_passes(newton->solve, shard);
    if (answer == ANSWER_FINITE)
        vector_add(newton->sum.count, 1, newton->part.numbers, newton->sum.numbers);
    else
        newton->probe.value = INFINITY;
    if (--newton->probe.missing == 0)
        finish_expansion(newton);
}

static void take_trial(newton_t *newton, size_t shard, reader_t *in)
{
    double strain = get_finite(in), changes[STEP_LENGTH_COUNT];
    get_vector(in, STEP_LENGTH_COUNT, changes);
    if (!reader_done(in))
        return;
    solve_count_passes(newton->solve, shard);
    solve_count_update(newton->solve, shard);
    vector_add(STEP_LENGTH_COUNT, 1, changes, newton->trial.changes);
    newton->strain = fmax(newton->strain, strain);
    if (--newton->probe.missing == 0)
        finish_trial(newton);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    newton_t *newton = state;
    if (newton->trying)
        take_trial(newton, shard, in);
    else
        take_expansion(newton, shard, in);
}

static void *start(solve_t *solve)
{
    newton_t *newton = must_alloc(1, sizeof *newton);
    *newton = (newton_t){.solve = solve, .basis.size = solve->size, .low_value = INFINITY};
    bool ok = probe_init(&newton->probe, solve->size, solve->shards.count);
    newton->step = vector_try_new(3 * solve->size, &ok);
    if (!solve_allocated(solve, ok))
        return newton;
    newton->work = newton->step + solve->size;
    vector_copy(solve->size, solve->best.point, newton->probe.point);
    newton->value = isfinite(solve->best.value) ? solve->best.value : 0;
    newton->control = step_control_start(tolerance(newton));
    newton->trial =
        (step_trial_t){.problem = &solve->problem, .point = newton->probe.point, .step = newton->step};
    if (!solve->report->curvature[0])
        solve_name_form(solve, FORM_FULL);
    begin_expansion(newton);
    return newton;
}

static void destroy(void *state)
{
    newton_t *newton = state;
    flat_directions_destroy(newton->flat);
    exact_factor_release(&newton->factor);
    expansion_release(&newton->sum);
    expansion_release(&newton->part);
    basis_release(&newton->basis);
    probe_release(&newton->probe);
    free(newton->step);
    free(newton);
}

const method_t newton_method = {"newton", start, destroy, request, reply, NULL};
