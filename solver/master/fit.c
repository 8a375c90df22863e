#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "solver/master/class_weights.h"
#include "solver/master/fit_private.h"
#include "solver/master/inference.h"
#include "solver/master/method_choice.h"
#include "solver/master/start.h"
#include "solver/master/theta.h"

enum {
    LIGHT_SIZE = 256,       /* parameters; factoring their matrix takes under a millisecond */
    LEAST_POINTS_HELD = 16, /* no method makes do with fewer */
};

static const double LEAST_TOTAL_WEIGHT = 1e-200, MOST_TOTAL_WEIGHT = 1e200; /* its inverse scales every sum */
static const double PASSES_A_FIT = 10000;                                   /* where max_passes is auto */

void fit_fail(fit_t *fit, const char *reason)
{
    fit->report.status = FIT_FAILED;
    snprintf(fit->report.message, sizeof fit->report.message, "%s", reason);
}

double fit_holdout_fraction(const fit_t *fit)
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
    if (fit_holdout_fraction(fit) > 0 &&
        !(fmin(total->training_mass, total->held_out_mass) > LEAST_TOTAL_WEIGHT))
        return "there are too few rows to hold some out for a list of penalties; change holdout, or give one "
               "value";
    return NULL;
}

void fit_finish_census(fit_t *fit)
{
    for (size_t i = 0; i < fit->shard_count; i++)
        census_add(&fit->total, &fit->shards[i].census);
    if (census_fault(fit)) {
        fit_fail(fit, census_fault(fit));
        return;
    }
    fit->problem.shape = shape_at_start(fit->problem.loss, &fit->settings, &fit->total);
    double auto_l2 = fit->settings.standard_errors ? 0 : 1 / census_mass(&fit->total, ROWS_ALL);
    if (!fit->factors || penalty_factors_settle(fit->factors, &fit->problem))
        fit->walk = walk_new(&fit->problem, &fit->settings, auto_l2, &fit->report, fit->point);
    if (!fit->walk) {
        fit_fail(fit, MASTER_OUT_OF_MEMORY);
        return;
    }
    fit->order = walk_first(fit->walk);
    fit->passes_before = fit->report.passes;
    start_at_mean(&fit->problem, fit->schema, &fit->total, fit->point);
    fit_begin_solve(fit);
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
    fit_end_solve(fit);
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
