/* Exact Newton steps, which finish a solve that the penalty alone cannot prove converged.
 *
 * Each step takes two synchronous rounds. The first expands the loss (solver/expansion.h), and the second
 * tries the step d at several lengths. The second also gives the proof. Move each kept row's slope by its
 * curvature times its change of score. By the step's own equations, those slopes balance the penalty. If each
 * is still one that the row's loss can have, they are a point of the dual problem, and its duality gap is at
 * most twice the fall that the model predicts. Leaving rows out can only lower the optimum, so
 *
 *     f(x) - f* <= 2 fall + the loss that was left out. */
#include <float.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/exact_lasso.h"
#include "solver/master/flat_directions.h"
#include "solver/master/method.h"

/* A weight with no finite optimum gains one unit from a full step, hence the long ones. */
static const double LENGTHS[] = {1,    2,    4,    8,    0.7,  0.5,  0.35, 0.25,  0.12,
                                 0.06, 0.02, 5e-3, 1e-3, 1e-4, 1e-6, 1e-8, 1e-11, 1e-14};
enum { LENGTH_COUNT = COUNT_OF(LENGTHS) };

static const double MOST_STRAIN = 0.9;     /* the rest of the way to the edge is for rounding in the step */
static const double FULL_STEP_BONUS = 1.1; /* a full step keeps exact zeros, and converges fastest */
static const double UNSEEN_FALL = 1e-13;   /* of the objective; a trial's values cannot show less */

/* Fractions of tol times the objective. */
static const double LEAST_FLOOR = 1e-3; /* of curvature; a row whose loss is lower is not pushed further */
static const double NEARLY_DONE = 100;  /* a fall below which rows are left out, in the hope of a proof */
static const double PROGRESS = 1e-3;    /* a smaller fall is none */
static const double AMPLE = 1e-3;       /* a gap that one more step is not worth improving */

/* The loss below which a row is left out. A row close to it can spoil the proof, so attempts take turns. */
static const double LEFT_OUT[] = {0.05, 1e-3, 3, 1e-6, 100, 0};

/* A short step raises the floor of the curvature, which damps the next. Full steps lower it again. */
static const double SHORT_STEP = 0.2, FLOOR_RISE = 100, FLOOR_FALL = 30, RAISED_FLOOR = 1e-6,
                    HIGHEST_FLOOR = 0.01;

static const double WILD_SCORE = 300; /* root mean square; no curvature is left to pull such a start back */

/* Residuals of this many units of rounding in the labels are an exact fit at once. */
static const double EXACT_AT_ONCE =
    1e-4; /* of the stop rule's threshold, which is for a fit that has stopped */

enum {
    MOST_IDLE_STEPS = 2 * COUNT_OF(LEFT_OUT) + 2, /* so that every threshold has its turn */
    MOST_REFINEMENTS = 12,                        /* in a row; each gains five digits or more of condition */
};

typedef struct {
    solve_t *solve;
    probe_t probe; /* its point is the one expanded; it also counts the answers of each round */
    bool trying;   /* a step, in this round */
    basis_t basis;
    alteration_t alteration;
    expansion_t sum, part;
    exact_factor_t factor;
    flat_directions_t *flat;

    double value; /* at the point, with the penalty */
    double *step, *work;
    lasso_outcome_t model;
    double changes[LENGTH_COUNT], strain;

    double floor, low_value;
    size_t attempts, idle_steps, refinements, proofs;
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
    char *reason = must_format("double precision cannot bring the gap within tol; raise l2 or tol, or centre "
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
    for (size_t at = 0; problem->penalty.l2 > 0 && at < probe->size; at += problem_width(problem)) {
        probe->value +=
            problem->penalty.l2 / 2 * vector_dot(problem->features, probe->point + at, probe->point + at);
        vector_add(problem->features, problem->penalty.l2, probe->point + at, probe->gradient + at);
    }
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
    vector_zero(LENGTH_COUNT, newton->changes);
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
    bool tidy = (newton->settled || !penalty_is_none(solve->problem.penalty)) && !step_makes_zeros(newton);
    return ++newton->proofs > 1 || (tidy && 2 * newton->model.fall <= AMPLE * tolerance(newton));
}

static double penalty_change(const newton_t *newton, double length)
{
    const problem_t *problem = &newton->solve->problem;
    double change = 0;
    for (size_t at = 0; at < newton->solve->size; at += problem_width(problem))
        for (size_t a = at; a < at + problem->features; a++) {
            double weight = newton->probe.point[a], move = length * newton->step[a];
            change += problem->penalty.l2 * move * (weight + move / 2) +
                      problem->penalty.l1 * (fabs(weight + move) - fabs(weight));
        }
    return change;
}

/* The length that lowers the objective most, or 0. */
static double best_length(const newton_t *newton)
{
    double length = 0, lowest = 0, unseen = UNSEEN_FALL * newton->value;
    for (size_t t = 0; t < LENGTH_COUNT; t++) {
        double change = newton->changes[t] + penalty_change(newton, LENGTHS[t]);
        if (LENGTHS[t] == 1)
            change = fmin(change, FULL_STEP_BONUS * change) - unseen;
        if (change < lowest && (LENGTHS[t] <= 1 || newton->solve->problem.penalty.l1 == 0)) {
            lowest = change;
            length = LENGTHS[t];
        }
    }
    return length;
}

static void choose_alteration(newton_t *newton, double length)
{
    bool left_out = newton->alteration.leave_out, good = length >= SHORT_STEP;
    bool nearly_done = 2 * newton->model.fall <= NEARLY_DONE * tolerance(newton);
    if (!left_out && !good)
        newton->floor = fmin(fmax(FLOOR_RISE * newton->floor, RAISED_FLOOR * newton->value),
                             HIGHEST_FLOOR * newton->value);
    else if (length >= 1)
        newton->floor /= FLOOR_FALL;
    newton->floor = fmax(newton->floor, LEAST_FLOOR * tolerance(newton));
    newton->attempts += left_out && (!good || newton->idle_steps > 1);
    if (left_out ? good : nearly_done)
        newton->alteration =
            (alteration_t){true, LEFT_OUT[newton->attempts % COUNT_OF(LEFT_OUT)] * tolerance(newton)};
    else
        newton->alteration = (alteration_t){false, newton->floor};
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
    double length = best_length(newton);
    if (newton->value <= solve->best.value)
        solve->best.gap = gap;
    vector_add(solve->size, length, newton->step, newton->probe.point);
    flat_directions_settle(newton->flat, newton->probe.point);
    if (!vector_is_finite(solve->size, newton->probe.point))
        vector_copy(solve->size, solve->best.point, newton->probe.point);
    newton->settled = true;
    newton->idle_steps++;
    choose_alteration(newton, length);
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
        put_u8(out, LENGTH_COUNT);
        put_f64s(out, LENGTHS, LENGTH_COUNT);
        return true;
    }
    put_u8(out, COMMAND_EXPAND);
    put_f64s(out, newton->probe.point, newton->solve->size);
    put_u8(out, newton->alteration.leave_out);
    put_f64(out, newton->alteration.threshold);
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
    double strain = get_finite(in), changes[LENGTH_COUNT];
    get_vector(in, LENGTH_COUNT, changes);
    if (!reader_done(in))
        return;
    solve_count_passes(newton->solve, shard);
    solve_count_update(newton->solve, shard);
    vector_add(LENGTH_COUNT, 1, changes, newton->changes);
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
    newton->alteration.threshold = newton->floor = LEAST_FLOOR * tolerance(newton);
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

const method_t newton_method = {"newton", start, destroy, request, reply};
