/* A fit first takes a census of the shards. It then runs one solve, or, for a list of l2, a solve and a
 * scoring for each value followed by a solve on all rows for the best. */
#include "solver/master/fit.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/class_weights.h"
#include "solver/master/method.h"
#include "solver/master/pace.h"

enum { LIGHT_SIZE = 256, LEAST_POINTS_HELD = 16 };

static const method_t *const methods[] = {
    [METHOD_DAVE_QN] = &dave_qn_method,
    [METHOD_DAVE_RPG] = &dave_rpg_method,
    [METHOD_DANE] = &dane_method,
};

typedef enum { COUNTING, TRAINING, SCORING, FINISHING } stage_t;

typedef struct {
    census_t census;
    bool asked;     /* for its census */
    bool briefed;   /* on the solve under way; a reply to an earlier one is of no use */
    ptrdiff_t seat; /* its position in that solve, or -1 if none of its rows count */
} member_t;

struct fit {
    const fit_settings_t *settings;
    problem_t problem;
    double memory;
    double *class_weights;
    size_t classes, member_count, uncounted;
    member_t *members;
    double penalties[LIMIT_PENALTIES]; /* strongest first */
    size_t penalty_count;
    double *point, *chosen_point; /* the best of the solve under way, and of the best score so far */
    fit_report_t report;
    double passes_before;

    stage_t stage;
    row_choice_t rows;
    double mass; /* of those rows */
    const method_t *method;
    void *state;
    solve_t solve;
};

static void fail(fit_t *fit, const char *reason)
{
    fit->report.status = FIT_FAILED;
    snprintf(fit->report.message, sizeof fit->report.message, "%s", reason);
}

static const method_t *chosen_method(const fit_settings_t *settings)
{
    if (settings->method != METHOD_AUTO)
        return methods[settings->method];
    return settings->l1 > 0 ? &dave_rpg_method : &dave_qn_method;
}

static double mass_of(const census_t *census, row_choice_t rows)
{
    return (rows == ROWS_HELD_OUT ? 0 : census->training_mass) +
           (rows == ROWS_TRAINING ? 0 : census->held_out_mass);
}

static census_t total_census(const fit_t *fit)
{
    census_t total = {.least_weight = INFINITY};
    for (size_t i = 0; i < fit->member_count; i++) {
        const census_t *census = &fit->members[i].census;
        total.rows += census->rows;
        total.training_mass += census->training_mass;
        total.held_out_mass += census->held_out_mass;
        total.target_sum += census->target_sum;
        total.target_squares += census->target_squares;
        if (census->least_weight > 0)
            total.least_weight = fmin(total.least_weight, census->least_weight);
    }
    return total;
}

/* Replaces the method under way. NULL just ends it. */
static void run_method(fit_t *fit, const method_t *method)
{
    if (fit->state)
        fit->method->destroy(fit->state);
    for (size_t i = 0; i < fit->member_count; i++)
        fit->members[i].briefed = false;
    fit->solve.successor = NULL;
    fit->method = method;
    fit->state = method ? method->start(&fit->solve) : NULL;
    if (method && !fit->state)
        fit->report.status = FIT_FAILED;
}

static void end_solve(fit_t *fit)
{
    run_method(fit, NULL);
    free(fit->solve.shards);
    solve_release(&fit->solve);
}

static void seat_members(fit_t *fit, double total_rows)
{
    solve_t *solve = &fit->solve;
    solve->shards = must_alloc(fit->member_count, sizeof *solve->shards);
    for (member_t *member = fit->members; member < fit->members + fit->member_count; member++) {
        double share = mass_of(&member->census, fit->rows) / fit->mass;
        member->seat = share > 0 ? (ptrdiff_t)solve->shard_count++ : -1;
        if (share > 0)
            solve->shards[member->seat] = (solve_shard_t){
                .census = member->census, .share = share, .row_share = member->census.rows / total_rows};
    }
}

static void begin_solve(fit_t *fit, stage_t stage, double l2)
{
    census_t total = total_census(fit);
    solve_t *solve = &fit->solve;
    const loss_t *loss = fit->problem.loss;
    double now = solve->now;
    end_solve(fit);
    fit->stage = stage;
    fit->rows = stage == TRAINING ? ROWS_TRAINING : stage == SCORING ? ROWS_HELD_OUT : ROWS_ALL;
    fit->mass = mass_of(&total, fit->rows);
    *solve = (solve_t){.problem = fit->problem,
                       .settings = fit->settings,
                       .memory = fit->memory,
                       .report = &fit->report,
                       .now = now,
                       .best = fit->point};
    if (stage != SCORING) {
        fit->report.l2 = solve->problem.l2 = l2;
        solve->problem.l1 = fit->settings->l1;
        fit->passes_before = fit->report.passes;
        fit->report.message[0] = '\0';
    }
    if (solve->problem.l2 == 0 && solve->problem.l1 == 0)
        solve->separable_below = 0.99 * loss->mistake_cost * total.least_weight / fit->mass;
    if (!loss_has_classes(loss))
        solve->exact_below =
            1e-26 * (loss->target == TARGET_COUNT ? total.target_sum : total.target_squares) / fit->mass;
    solve->wild_above =
        2 + (loss_has_classes(loss) ? 2 * log((double)fit->classes) : 2 * total.target_squares / fit->mass);
    seat_members(fit, total.rows);
    solve_init(solve);
    run_method(fit, stage == SCORING ? &scoring_method : chosen_method(fit->settings));
}

/* The lowest held-out loss among the values that converged, or else among all. */
static const fit_score_t *best_score(const fit_report_t *report)
{
    const fit_score_t *best = report->scores;
    for (const fit_score_t *score = best; score < report->scores + report->score_count; score++)
        if (score->converged != best->converged ? score->converged : score->heldout_loss < best->heldout_loss)
            best = score;
    return best;
}

static void begin_next_penalty(fit_t *fit)
{
    const fit_report_t *report = &fit->report;
    bool spent = report->passes >= fit->settings->max_passes && report->score_count > 0;
    if (report->score_count < fit->penalty_count && !spent) {
        begin_solve(fit, TRAINING, fit->penalties[report->score_count]);
        return;
    }
    if (fit->chosen_point)
        vector_copy(problem_size(&fit->problem), fit->chosen_point, fit->point);
    begin_solve(fit, FINISHING, best_score(report)->l2);
}

static void finish_scoring(fit_t *fit)
{
    fit_score_t *score = &fit->report.scores[fit->report.score_count++];
    score->heldout_loss = fmin(fit->solve.best_value, DBL_MAX);
    score->passes = fit->report.passes - fit->passes_before;
    if (best_score(&fit->report) == score) {
        free(fit->chosen_point);
        fit->chosen_point = must_copy(fit->point, problem_size(&fit->problem), sizeof(double));
    }
    begin_next_penalty(fit);
}

/* The objective is reported only when it is over all rows. */
static void follow_solve(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    fit_report_t *report = &fit->report;
    if (fit->stage != SCORING && isfinite(solve->best_value)) {
        if (report->passes >= fit->settings->max_passes)
            solve_stop(solve, FIT_MAX_PASSES, "max_passes was reached");
        report->objective = fit->stage == FINISHING ? solve->best_value : NAN;
        report->gradient_norm = solve->gradient_norm;
        report->gap = solve->gap;
    }
    if (solve->status == FIT_RUNNING) {
        if (solve->successor)
            run_method(fit, solve->successor);
    } else if (fit->stage == SCORING) {
        finish_scoring(fit);
    } else if (fit->stage == TRAINING && isfinite(solve->best_value)) {
        report->scores[report->score_count] = (fit_score_t){
            .l2 = report->l2, .objective = solve->best_value, .converged = solve->status == FIT_CONVERGED};
        begin_solve(fit, SCORING, 0);
    } else {
        report->status = solve->status;
    }
}

static void finish_census(fit_t *fit)
{
    census_t total = total_census(fit);
    double mass = mass_of(&total, ROWS_ALL);
    bool counts = fit->problem.loss->target == TARGET_COUNT && fit->problem.intercept;
    size_t size = problem_size(&fit->problem);
    if (!(mass > 1e-200 && mass < 1e200))
        fail(fit, "the rows' weights add up to zero, or overflow");
    else if (counts && !(total.target_sum > 0))
        fail(fit, "every count is zero, so there is no best Poisson model");
    else if (fit->penalty_count > 1 && !(total.training_mass > 1e-200 && total.held_out_mass > 1e-200))
        fail(fit, "there are too few rows to hold some out for a list of l2; change holdout, or give one l2");
    if (fit->report.status != FIT_RUNNING)
        return;
    if (counts && vector_dot(size, fit->point, fit->point) == 0)
        fit->point[size - 1] = fmax(-700, fmin(log(total.target_sum / mass), 700));
    if (fit->penalty_count > 1)
        begin_next_penalty(fit);
    else
        begin_solve(fit, FINISHING, fit->penalties[0]);
}

static void write_setup(const fit_t *fit, writer_t *out)
{
    put_u8(out, COMMAND_SETUP);
    put_u8(out, (uint8_t)loss_position(fit->problem.loss));
    put_u32(out, (uint32_t)fit->problem.features);
    put_u32(out, (uint32_t)fit->problem.outputs);
    put_u8(out, fit->problem.intercept);
    put_u64(out, (uint64_t)fit->settings->seed * 0xd1342543de82ef95U);
    put_f64(out, fit->penalty_count > 1 ? fit->settings->holdout : 0);
    put_u8(out, fit->class_weights != NULL);
    put_f64s(out, fit->class_weights, fit->class_weights ? fit->classes : 0);
}

static void write_objective(const fit_t *fit, const member_t *member, writer_t *out)
{
    put_u8(out, COMMAND_OBJECTIVE);
    put_u8(out, (uint8_t)fit->rows);
    put_f64(out, fit->solve.problem.l2);
    put_f64(out, fit->solve.problem.l1);
    put_f64(out, 1 / fit->mass);
    put_f64(out, fit->solve.shards[member->seat].share);
}

bool fit_request(fit_t *fit, size_t shard, writer_t *request)
{
    member_t *member = &fit->members[shard];
    if (fit->report.status != FIT_RUNNING)
        return false;
    if (!member->asked) {
        write_setup(fit, request);
        return member->asked = true;
    }
    if (fit->stage == COUNTING || member->seat < 0)
        return false;
    size_t before = request->size;
    if (!member->briefed)
        write_objective(fit, member, request);
    if (!fit->method->request(fit->state, (size_t)member->seat, request)) {
        request->size = before;
        return false;
    }
    pace_asked(&fit->solve, (size_t)member->seat);
    return member->briefed = true;
}

void fit_set_time(fit_t *fit, double now)
{
    fit->solve.now = now;
}

bool fit_reply(fit_t *fit, size_t shard, reader_t *reply, err_t *err)
{
    member_t *member = &fit->members[shard];
    if (fit->report.status != FIT_RUNNING)
        return true;
    if (fit->stage != COUNTING && !member->briefed) {
        fit->report.passes += member->census.rows / total_census(fit).rows;
        return true;
    }
    if (fit->stage == COUNTING) {
        census_read(&member->census, reply);
    } else {
        pace_answered(&fit->solve, (size_t)member->seat);
        fit->method->reply(fit->state, (size_t)member->seat, reply);
    }
    if (!reader_done(reply))
        return err_fail(err,
                        "its reply has the wrong size, or a number that is not finite or is out of range");
    if (fit->stage != COUNTING)
        follow_solve(fit);
    else if (--fit->uncounted == 0)
        finish_census(fit);
    return true;
}

static int by_falling_value(const void *a, const void *b)
{
    return (*(const double *)a < *(const double *)b) - (*(const double *)a > *(const double *)b);
}

static void list_penalties(fit_t *fit, const schema_t *schema)
{
    const numbers_t *l2 = &fit->settings->l2;
    fit->penalty_count = max_size(1, min_size(l2->count, LIMIT_PENALTIES));
    for (size_t i = 0; i < fit->penalty_count; i++)
        fit->penalties[i] = l2->count > 0 ? l2->items[i] : 1 / fmax((double)schema_rows(schema), 1);
    qsort(fit->penalties, fit->penalty_count, sizeof(double), by_falling_value);
    fit->report.score_count =
        fit->penalty_count > 1 ? min_size(fit->report.score_count, fit->penalty_count) : 0;
    fit->report.l2 = fit->penalties[0];
}

/* Only l1 can prefer softmax weights that do not sum to zero over the classes. */
static void place_start(fit_t *fit, const double *start)
{
    const problem_t *problem = &fit->problem;
    size_t width = problem_width(problem), size = problem_size(problem);
    fit->point = start ? must_copy(start, size, sizeof *start) : vector_new(size);
    for (size_t k = 0; !problem->intercept && k < problem->outputs; k++)
        fit->point[k * width + problem->features] = 0;
    if (start && problem->outputs > 1 && fit->settings->l1 == 0) {
        class_tree_t *tree = class_tree_new(problem->outputs, NULL);
        class_tree_to_contrasts(tree, width, fit->point);
        class_tree_to_classes(tree, width, fit->point);
        class_tree_destroy(tree);
    }
    if (!vector_is_finite(size, fit->point))
        vector_zero(size, fit->point);
}

fit_t *fit_new(const fit_setup_t *setup, err_t *err)
{
    const schema_t *schema = setup->schema;
    problem_t problem = {loss_of_schema(schema),
                         schema_features(schema),
                         schema_outputs(schema),
                         setup->settings->intercept,
                         0,
                         0};
    double needed = LEAST_POINTS_HELD * (double)problem_size(&problem) * sizeof(double),
           *class_weights = NULL;
    if (needed > (double)setup->memory) {
        err_set(err, ERR_FAILED,
                "the job needs over %.0f MB of memory on the master, which has %.0f MB: use fewer features "
                "or classes",
                needed / 1e6, (double)setup->memory / 1e6);
        return NULL;
    }
    if (!class_weights_resolve(&setup->settings->class_weight, schema, &class_weights, err))
        return NULL;
    fit_t *fit = must_alloc(1, sizeof *fit);
    *fit = (fit_t){.settings = setup->settings,
                   .problem = problem,
                   .memory = (double)setup->memory,
                   .class_weights = class_weights,
                   .classes = schema_classes(schema),
                   .member_count = setup->shards,
                   .uncounted = setup->shards,
                   .members = must_alloc(setup->shards, sizeof(member_t))};
    if (setup->resume)
        fit->report = *setup->resume;
    fit->report.status = FIT_RUNNING;
    fit->report.message[0] = '\0';
    fit->report.objective = fit->report.gradient_norm = fit->report.gap = NAN;
    snprintf(fit->report.method, sizeof fit->report.method, "%s", chosen_method(setup->settings)->name);
    list_penalties(fit, schema);
    place_start(fit, setup->start);
    return fit;
}

void fit_destroy(fit_t *fit)
{
    if (!fit)
        return;
    end_solve(fit);
    free(fit->class_weights);
    free(fit->members);
    free(fit->point);
    free(fit->chosen_point);
    free(fit);
}

bool fit_is_light(const fit_t *fit)
{
    return problem_size(&fit->problem) <= LIGHT_SIZE && fit->settings->l1 == 0;
}

const fit_report_t *fit_report(const fit_t *fit)
{
    return &fit->report;
}

const double *fit_point(const fit_t *fit)
{
    return fit->point;
}
