/* A fit first takes a census of the shards. It then runs the solves that its walk (walk.h) orders, and passes
 * each request and reply between a shard and the method under way. */
#include "solver/master/fit.h"

#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/master/class_weights.h"
#include "solver/master/head_start.h"
#include "solver/master/inference.h"
#include "solver/master/method_choice.h"
#include "solver/master/notes.h"
#include "solver/master/penalty_factors.h"
#include "solver/master/plan.h"
#include "solver/master/scoring.h"
#include "solver/master/start.h"
#include "solver/master/theta.h"
#include "solver/master/walk.h"

enum {
    LIGHT_SIZE = 256,       /* parameters; factoring their matrix takes under a millisecond */
    LEAST_POINTS_HELD = 16, /* no method makes do with fewer */
};

static const double LEAST_TOTAL_WEIGHT = 1e-200, MOST_TOTAL_WEIGHT = 1e200; /* its inverse scales every sum */
static const double PASSES_A_FIT = 10000;                                   /* where max_passes is auto */
static const double TOP_TOL = 1e-12; /* the top of a path is a slope, which has half the objective's digits */
static const uint64_t SEED_MIXER = 0xd1342543de82ef95U; /* odd, so that near seeds give unrelated streams */

typedef struct {
    census_t census;
    double fold_masses[LIMIT_FOLDS];
    shard_link_t link;
    double set_up_at;
    bool set_up; /* it was asked for its census */
    bool has_factors;
    bool to_score;      /* it has yet to be asked for its held-out loss */
    bool briefed;       /* on the solve under way */
    ptrdiff_t position; /* in that solve, or -1 if none of its rows count */
    uint64_t phase;     /* of the solve, when its outstanding request was made */
    uint64_t ticket;    /* the number of that request, from 1; 0 if it has none */
    double passes;      /* that request's */
} fit_shard_t;

struct fit {
    fit_settings_t settings;
    const schema_t *schema;
    problem_t problem;
    penalty_factors_t *factors; /* NULL if every weight has the same penalty */
    double memory;
    uint64_t capabilities;
    lessons_t *lessons;
    double *class_weights;
    double *point; /* the best of the solve under way */
    fit_report_t report;

    fit_shard_t *shards;
    size_t shard_count, uncounted;
    uint64_t requests;
    census_t total;

    penalty_walk_t *walk;
    solve_order_t order;
    double passes_before;    /* its solve */
    double mass;             /* of the rows that count in the solve */
    bool has_start;          /* it was given a point */
    bool links_known;        /* or not worth timing */
    head_start_t head_start; /* while that is the solve under way */
    double head_start_ends;
    fit_settings_t solve_settings;
    solve_t solve;
    const method_t *method;
    void *state; /* the method's */

    /* After a solve on training rows, while the method waits. */
    size_t unscored; /* shards */
    held_out_t held_out;
};

static void fail(fit_t *fit, const char *reason)
{
    fit->report.status = FIT_FAILED;
    snprintf(fit->report.message, sizeof fit->report.message, "%s", reason);
}

static void end_method(fit_t *fit)
{
    if (fit->state)
        fit->method->destroy(fit->state);
    fit->state = NULL;
}

static void begin_method(fit_t *fit, const method_t *method)
{
    end_method(fit);
    solve_begin_phase(&fit->solve);
    fit->solve.successor = NULL;
    fit->method = method;
    fit->state = method->start(&fit->solve);
    if (fit->solve.status != FIT_RUNNING)
        fit->report.status = fit->solve.status;
}

static void end_solve(fit_t *fit)
{
    end_method(fit);
    free(fit->solve.shards.at);
    solve_release(&fit->solve);
}

static double counting_mass(const fit_t *fit, const fit_shard_t *shard)
{
    bool too_slow =
        fit->head_start.seconds > 0 && shard->link.round_trip > fit->head_start.slowest_round_trip;
    return too_slow ? 0 : census_mass(&shard->census, fit->order.rows);
}

static solve_shards_t counting_shards(fit_t *fit)
{
    fit->mass = 0;
    for (size_t i = 0; i < fit->shard_count; i++)
        fit->mass += counting_mass(fit, &fit->shards[i]);
    solve_shards_t counting = {.at = must_alloc(fit->shard_count, sizeof *counting.at)};
    for (fit_shard_t *shard = fit->shards; shard < fit->shards + fit->shard_count; shard++) {
        double share = counting_mass(fit, shard) / fit->mass;
        shard->briefed = false;
        shard->position = share > 0 ? (ptrdiff_t)counting.count++ : -1;
        if (share > 0)
            counting.at[shard->position] = (solve_shard_t){.census = shard->census,
                                                           .link = &shard->link,
                                                           .share = share,
                                                           .row_share = shard->census.rows / fit->total.rows};
    }
    return counting;
}

/* False when memory runs out. */
static bool set_up_solve(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    double now = solve->shards.now;
    uint64_t phase = solve->phase;
    end_solve(fit);
    *solve = (solve_t){.problem = fit->problem,
                       .schema = fit->schema,
                       .settings = &fit->solve_settings,
                       .memory = fit->memory,
                       .capabilities = fit->capabilities,
                       .lessons = fit->lessons,
                       .free_columns = fit->factors ? penalty_factors_free_columns(fit->factors) : NULL,
                       .is_trial = fit->order.purpose == PURPOSE_TRIAL,
                       .shards = counting_shards(fit),
                       .report = &fit->report,
                       .phase = phase,
                       .best.point = fit->point};
    solve->shards.now = now;
    bool all_free = fit->factors && penalty_factors_are_all_zero(fit->factors);
    solve->problem.penalty = all_free ? (penalty_t){0} : fit->order.penalty;
    return solve_init(solve, &fit->total, fit->mass);
}

static bool begin_head_start(fit_t *fit)
{
    fit->head_start = head_start_plan(&fit->solve.shards);
    fit->head_start_ends = fit->solve.shards.now + fit->head_start.seconds;
    if (fit->head_start.seconds == 0)
        return true;
    fit->solve_settings.tol = fmax(fit->settings.tol, HEAD_START_TOL);
    fit->solve_settings.standard_errors = ERRORS_NONE;
    return set_up_solve(fit);
}

static void begin_minimising(fit_t *fit)
{
    bool time_links =
        !fit->links_known && settings_adapt_to_links(&fit->settings) && plan_depends_on_links(&fit->solve);
    fit->links_known = true;
    if (time_links) {
        begin_method(fit, &link_timing_method);
        return;
    }
    bool is_quadratic = fit->problem.loss->slope_range == SLOPES_UNBOUNDED; /* its curvature never changes */
    bool ok =
        fit->has_start || is_quadratic || !settings_adapt_to_links(&fit->settings) || begin_head_start(fit);
    fit->has_start = true;
    if (ok)
        begin_method(fit, method_choose(&fit->solve));
    else
        fail(fit, MASTER_OUT_OF_MEMORY);
}

/* Makes each shard's census that of the fold in the order. */
static void divide_census(fit_t *fit)
{
    for (fit_shard_t *shard = fit->shards; shard < fit->shards + fit->shard_count; shard++) {
        shard->census.held_out_mass = shard->fold_masses[fit->order.fold];
        shard->census.training_mass = 0;
        for (size_t k = 0; k < (size_t)fit->settings.folds; k++)
            shard->census.training_mass += k == fit->order.fold ? 0 : shard->fold_masses[k];
    }
}

static void announce_solve(fit_t *fit)
{
    fit->report.l2 = fit->order.penalty.l2;
    fit->report.l1 = fit->order.penalty.l1;
    fit->report.message[0] = '\0';
    fit->report.note_count = 0;
}

static void begin_solve(fit_t *fit)
{
    announce_solve(fit);
    fit->solve_settings = fit->settings;
    if (fit->order.purpose == PURPOSE_TOP)
        fit->solve_settings.tol = fmin(fit->settings.tol, TOP_TOL);
    if (fit->settings.folds > 0)
        divide_census(fit);
    if (set_up_solve(fit))
        begin_minimising(fit);
    else
        fit->report.status = FIT_FAILED;
}

static bool method_can_follow(const fit_t *fit)
{
    penalty_t before = fit->solve.problem.penalty, after = fit->order.penalty;
    return fit->order.continues && fit->method->follow && fit->solve.status == FIT_CONVERGED &&
           after.l2 == before.l2 && after.l1 > 0 && after.l1 < before.l1;
}

static void reopen_solve(fit_t *fit)
{
    announce_solve(fit);
    for (size_t i = 0; i < fit->shard_count; i++)
        fit->shards[i].briefed = false;
    solve_reopen(&fit->solve, fit->order.penalty);
    fit->solve.rule.exact_after += fit->report.passes - fit->passes_before;
    fit->method->follow(fit->state);
    fit->report.status = fit->solve.status;
}

static void walk_on(fit_t *fit)
{
    err_t err;
    if (!walk_next(fit->walk, &fit->solve, fit->held_out, &fit->order, &err))
        fail(fit, err.message);
    else if (method_can_follow(fit))
        reopen_solve(fit);
    else
        begin_solve(fit);
    fit->passes_before = fit->report.passes;
}

static void begin_scoring(fit_t *fit)
{
    solve_begin_phase(&fit->solve);
    fit->held_out = (held_out_t){0};
    for (fit_shard_t *shard = fit->shards; shard < fit->shards + fit->shard_count; shard++) {
        shard->to_score = shard->census.held_out_mass > 0;
        fit->unscored += shard->to_score;
        fit->held_out.mass += shard->census.held_out_mass;
    }
}

/* However a head start ends, the real solve follows. */
static void follow_head_start(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    if (solve_goes_on(solve) && solve->shards.now < fit->head_start_ends &&
        fit->report.passes < fit->settings.max_passes)
        return;
    if (solve->status == FIT_FAILED)
        vector_zero(solve->size, fit->point);
    fit->head_start = (head_start_t){0};
    begin_solve(fit);
}

/* After the walk's last solve, theta and the weights take turns until theta stays. False once it has. */
static bool follow_theta(fit_t *fit)
{
    if (!theta_is_due(&fit->solve) ||
        (fit->method == &theta_method && fit->solve.problem.shape == fit->problem.shape))
        return false;
    fit->problem.shape = fit->solve.problem.shape;
    if (fit->method == &theta_method)
        begin_solve(fit);
    else
        begin_method(fit, &theta_method);
    return true;
}

/* The objective is reported only when it is over all rows. */
static void follow_solve(fit_t *fit)
{
    solve_t *solve = &fit->solve;
    fit_report_t *report = &fit->report;
    inference_follow(solve);
    if (isfinite(solve->best.value)) {
        if (report->passes >= fit->settings.max_passes)
            solve_stop(solve, FIT_MAX_PASSES, "max_passes was reached");
        bool on_all = fit->order.rows == ROWS_ALL && fit->order.purpose != PURPOSE_TOP;
        report->objective = on_all ? solve->best.value : NAN;
        report->gradient_norm = solve->best.gradient_norm;
        report->gap = solve->best.gap;
    }
    if (solve->status == FIT_RUNNING) {
        if (solve->successor == &newton_method)
            notes_add(report, "exact Newton steps finished the fit");
        if (solve->successor == &planned_method)
            begin_minimising(fit);
        else if (solve->successor)
            begin_method(fit, solve->successor);
    } else if (fit->order.purpose == PURPOSE_MODEL || !isfinite(solve->best.value)) {
        if (!follow_theta(fit))
            report->status = solve->status;
    } else if (fit->order.rows == ROWS_TRAINING) {
        begin_scoring(fit);
    } else {
        walk_on(fit);
    }
}

static double holdout_fraction(const fit_t *fit)
{
    return settings_hold_rows_out(&fit->settings) && fit->settings.folds == 0 ? fit->settings.holdout : 0;
}

static bool has_empty_fold(const fit_t *fit)
{
    for (size_t k = 0; k < (size_t)fit->settings.folds; k++) {
        double mass = 0;
        for (size_t i = 0; i < fit->shard_count; i++)
            mass += fit->shards[i].fold_masses[k];
        if (!(mass > LEAST_TOTAL_WEIGHT && mass < MOST_TOTAL_WEIGHT))
            return true;
    }
    return false;
}

static bool fits_counts(const fit_t *fit)
{
    return fit->problem.loss->target == TARGET_COUNT && fit->problem.intercept;
}

/* Why the rows cannot be fitted, or NULL. */
static const char *census_fault(const fit_t *fit)
{
    const census_t *total = &fit->total;
    double mass = census_mass(total, ROWS_ALL);
    if (!(mass > LEAST_TOTAL_WEIGHT && mass < MOST_TOTAL_WEIGHT))
        return "the rows' weights add up to zero, or overflow";
    if (fits_counts(fit) && !(total->target_sum > 0))
        return "every label is zero, so there is no best model";
    if (fit->problem.loss->target == TARGET_SHARE && fit->problem.intercept &&
        !(total->target_sum > 0 && total->target_sum < mass))
        return "the trials all succeed or all fail, so there is no best model";
    if (has_empty_fold(fit))
        return "there are too few rows to put some in every fold; ask for fewer folds";
    if (holdout_fraction(fit) > 0 && !(fmin(total->training_mass, total->held_out_mass) > LEAST_TOTAL_WEIGHT))
        return "there are too few rows to hold some out for a list of penalties; change holdout, or give one "
               "value";
    return NULL;
}

static void finish_census(fit_t *fit)
{
    for (size_t i = 0; i < fit->shard_count; i++)
        census_add(&fit->total, &fit->shards[i].census);
    if (census_fault(fit)) {
        fail(fit, census_fault(fit));
        return;
    }
    fit->problem.shape = shape_at_start(fit->problem.loss, &fit->settings, &fit->total);
    double auto_l2 = fit->settings.standard_errors ? 0 : 1 / census_mass(&fit->total, ROWS_ALL);
    if (!fit->factors || penalty_factors_settle(fit->factors, &fit->problem))
        fit->walk = walk_new(&fit->problem, &fit->settings, auto_l2, &fit->report, fit->point);
    if (!fit->walk) {
        fail(fit, MASTER_OUT_OF_MEMORY);
        return;
    }
    fit->order = walk_first(fit->walk);
    fit->passes_before = fit->report.passes;
    start_at_mean(&fit->problem, fit->schema, &fit->total, fit->point);
    begin_solve(fit);
}

static void write_setup(const fit_t *fit, writer_t *out)
{
    put_u8(out, COMMAND_SETUP);
    put_u8(out, (uint8_t)loss_position(fit->problem.loss));
    put_u32(out, (uint32_t)fit->problem.features);
    put_u32(out, (uint32_t)fit->problem.outputs);
    put_u8(out, fit->problem.intercept);
    put_u64(out, (uint64_t)fit->settings.seed * SEED_MIXER);
    put_f64(out, holdout_fraction(fit));
    put_u8(out, fit->class_weights != NULL);
    put_f64s(out, fit->class_weights, fit->class_weights ? schema_classes(fit->schema) : 0);
    if (fit->settings.synchronous && (fit->capabilities & CAPABILITY_EXACT_CHECK))
        put_u8(out, COMMAND_REPEATABLE);
    if (fit->settings.folds > 0)
        put_raw(out, (uint8_t[]){COMMAND_FOLDS, (uint8_t)fit->settings.folds}, 2);
    if (fit->factors)
        penalty_factors_write_request(fit->factors, out);
}

typedef struct {
    row_choice_t rows;
    penalty_t penalty;
    double mass, share; /* of the rows that count, and the shard's part of it */
} briefing_t;

static void write_briefing(const fit_t *fit, const fit_shard_t *shard, briefing_t briefing, writer_t *out)
{
    if (fit->factors && !shard->has_factors) {
        put_u8(out, COMMAND_FACTORS);
        put_f64s(out, fit->problem.factors, fit->problem.features);
    }
    if (fit->settings.folds > 0)
        put_raw(out, (uint8_t[]){COMMAND_FOLD, (uint8_t)fit->order.fold}, 2);
    put_raw(out, (uint8_t[]){COMMAND_OBJECTIVE, briefing.rows}, 2);
    put_f64s(out, (double[]){briefing.penalty.l2, briefing.penalty.l1, 1 / briefing.mass, briefing.share}, 4);
    if (fit->problem.loss->shape)
        put_f64(out, fit->problem.shape);
}

static bool request_score(fit_t *fit, fit_shard_t *shard, writer_t *request)
{
    if (!shard->to_score)
        return false;
    double mass = fit->held_out.mass;
    write_briefing(fit, shard, (briefing_t){ROWS_HELD_OUT, {0, 0}, mass, shard->census.held_out_mass / mass},
                   request);
    scoring_write_request(&fit->solve, request);
    shard->to_score = shard->briefed = false;
    shard->has_factors = true;
    shard->phase = fit->solve.phase;
    return true;
}

static bool request_of_method(fit_t *fit, fit_shard_t *shard, writer_t *request)
{
    size_t before = request->size, position = (size_t)shard->position;
    solve_shard_t *counting = &fit->solve.shards.at[position];
    if (!shard->briefed)
        write_briefing(fit, shard,
                       (briefing_t){fit->order.rows, fit->solve.problem.penalty, fit->mass, counting->share},
                       request);
    counting->sweeps = 1;
    if (!fit->method->request(fit->state, position, request)) {
        request->size = before;
        return false;
    }
    shards_asked(&fit->solve.shards, position);
    shard->briefed = shard->has_factors = true;
    shard->phase = fit->solve.phase;
    shard->passes = counting->sweeps * counting->row_share;
    return true;
}

bool fit_request(fit_t *fit, size_t shard, writer_t *request)
{
    fit_shard_t *to = &fit->shards[shard];
    if (fit->report.status != FIT_RUNNING)
        return false;
    request->may_fail = true;
    bool asked = !to->set_up;
    if (!to->set_up)
        write_setup(fit, request);
    else if (fit->unscored > 0)
        asked = request_score(fit, to, request);
    else if (fit->uncounted == 0 && to->position >= 0)
        asked = request_of_method(fit, to, request);
    to->set_up_at = to->set_up ? to->set_up_at : fit->solve.shards.now;
    to->set_up = true;
    to->ticket = asked ? ++fit->requests : 0;
    if (request->failed)
        fail(fit, MASTER_OUT_OF_MEMORY);
    return asked && !request->failed;
}

ptrdiff_t fit_awaited_shard(const fit_t *fit)
{
    ptrdiff_t oldest = -1;
    for (size_t i = 0; fit->settings.synchronous && i < fit->shard_count; i++)
        if (fit->shards[i].ticket > 0 && (oldest < 0 || fit->shards[i].ticket < fit->shards[oldest].ticket))
            oldest = (ptrdiff_t)i;
    return oldest;
}

/* A synchronous fit has no use for the shards' speeds, and must not depend on them. */
void fit_set_time(fit_t *fit, double now)
{
    fit->solve.shards.now = fit->settings.synchronous ? 0 : now;
}

static bool take_census(fit_t *fit, fit_shard_t *shard, reader_t *reply)
{
    census_read(&shard->census, schema_has_offset(fit->schema), reply);
    get_vector(reply, (size_t)fit->settings.folds, shard->fold_masses);
    for (size_t k = 0; k < (size_t)fit->settings.folds; k++)
        reply->failed |= shard->fold_masses[k] < 0 || (shard->fold_masses[k] > 0 && shard->census.rows == 0);
    if (fit->factors)
        penalty_factors_read_reply(fit->factors, reply);
    if (!reader_done(reply))
        return false;
    shard->link.round_trip = fit->solve.shards.now - shard->set_up_at;
    if (--fit->uncounted == 0)
        finish_census(fit);
    return true;
}

/* The method has moved on since it asked, so the reply only tells the shard's pace. */
static void discard_reply(fit_t *fit, const fit_shard_t *shard)
{
    if (shard->briefed)
        shards_answered(&fit->solve.shards, (size_t)shard->position);
    fit->report.passes += shard->passes;
}

static bool take_reply(fit_t *fit, const fit_shard_t *shard, reader_t *reply)
{
    size_t position = (size_t)shard->position;
    solve_shard_t before = fit->solve.shards.at[position];
    shards_answered(&fit->solve.shards, position);
    fit->method->reply(fit->state, position, reply);
    if (!reader_done(reply)) {
        fit->solve.shards.at[position] = before;
        return false;
    }
    if (fit->head_start.seconds > 0)
        follow_head_start(fit);
    else
        follow_solve(fit);
    return true;
}

static bool take_score(fit_t *fit, const fit_shard_t *shard, reader_t *reply)
{
    double loss = scoring_read_reply(&fit->solve, reply);
    if (!reader_done(reply))
        return false;
    fit->report.passes += shard->census.rows / fit->total.rows;
    fit->held_out.mean_loss += loss;
    if (--fit->unscored == 0)
        walk_on(fit);
    return true;
}

bool fit_reply(fit_t *fit, size_t shard, reader_t *reply, err_t *err)
{
    fit_shard_t *from = &fit->shards[shard];
    bool well_formed = true;
    if (fit->report.status != FIT_RUNNING)
        return true;
    if (fit->uncounted > 0)
        well_formed = take_census(fit, from, reply);
    else if (from->phase != fit->solve.phase)
        discard_reply(fit, from);
    else if (fit->unscored > 0)
        well_formed = take_score(fit, from, reply);
    else
        well_formed = take_reply(fit, from, reply);
    from->ticket = well_formed ? 0 : from->ticket;
    return well_formed ||
           err_fail(err, "its reply has the wrong size, or a number that is not finite or is out of range");
}

static bool check_memory(const fit_t *fit, err_t *err)
{
    double needed = LEAST_POINTS_HELD * (double)problem_size(&fit->problem) * sizeof(double);
    return needed <= fit->memory ||
           err_fail(
               err,
               "the job needs over %.0f MB of memory on the master, which has %.0f MB: use fewer features "
               "or classes",
               needed / 1e6, fit->memory / 1e6);
}

static bool make_factors(fit_t *fit, err_t *err)
{
    if (!settings_vary_penalty(&fit->settings))
        return true;
    fit->factors = penalty_factors_new(&fit->settings, fit->schema, err);
    return fit->factors != NULL;
}

static void open_report(fit_t *fit, const fit_report_t *resume)
{
    if (resume)
        fit->report = *resume;
    fit->report.status = FIT_RUNNING;
    fit->report.message[0] = '\0';
    fit->report.note_count = 0;
    fit->report.objective = fit->report.gradient_norm = fit->report.gap = NAN;
    snprintf(fit->report.method, sizeof fit->report.method, "%s",
             method_by_settings(&fit->settings, settings_have_l1(&fit->settings), fit->capabilities)->name);
}

fit_t *fit_new(const fit_setup_t *setup, err_t *err)
{
    const schema_t *schema = setup->schema;
    fit_t *fit = try_alloc(1, sizeof *fit, err);
    if (!fit)
        return NULL;
    *fit = (fit_t){.settings = *setup->settings,
                   .schema = schema,
                   .problem = {.loss = loss_of_schema(schema),
                               .features = schema_features(schema),
                               .outputs = schema_outputs(schema),
                               .intercept = setup->settings->intercept},
                   .memory = (double)setup->memory,
                   .capabilities = setup->capabilities,
                   .lessons = setup->lessons,
                   .shards = must_alloc(setup->shards, sizeof(fit_shard_t)),
                   .shard_count = setup->shards,
                   .uncounted = setup->shards,
                   .has_start = setup->start != NULL};
    if (fit->settings.max_passes == 0)
        fit->settings.max_passes = PASSES_A_FIT * (double)(walk_trial_count(&fit->settings) + 1);
    if (check_memory(fit, err) && make_factors(fit, err) &&
        class_weights_resolve(&setup->settings->class_weight, schema, &fit->class_weights, err))
        fit->point = try_alloc(problem_size(&fit->problem), sizeof *fit->point, err);
    if (!fit->point) {
        fit_destroy(fit);
        return NULL;
    }
    fit->problem.shape = shape_at_start(fit->problem.loss, setup->settings, &fit->total);
    open_report(fit, setup->resume);
    if (setup->start)
        start_place(&fit->problem, !settings_have_l1(&fit->settings), setup->start, fit->point);
    return fit;
}

void fit_destroy(fit_t *fit)
{
    if (!fit)
        return;
    end_solve(fit);
    walk_destroy(fit->walk);
    penalty_factors_destroy(fit->factors);
    free(fit->class_weights);
    free(fit->shards);
    free(fit->point);
    free(fit);
}

bool fit_is_light(const fit_t *fit)
{
    return problem_size(&fit->problem) <= LIGHT_SIZE && !settings_have_l1(&fit->settings);
}

const fit_report_t *fit_report(const fit_t *fit)
{
    return &fit->report;
}

const double *fit_point(const fit_t *fit)
{
    return fit->point;
}

model_t *fit_model(const fit_t *fit, err_t *err)
{
    model_t *model = model_of_point(fit->schema, fit->point, err);
    if (!model)
        return NULL;
    model->penalty = (penalty_t){fit->report.l2, fit->report.l1};
    model->shape = fit->problem.shape;
    if (fit->report.status == FIT_CONVERGED || fit->report.status == FIT_STALLED)
        model->inference = json_incref(fit->solve.inference);
    model->intercept = fit->problem.intercept;
    return model;
}
