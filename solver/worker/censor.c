#include "solver/worker/censor.h"

#include <float.h>
#include <math.h>

static void weigh_all(const rows_t *rows, double *weights)
{
    for (size_t position = 0; position < rows->dataset->rows;) {
        batch_t batch = rows_batch(rows, position, LOSS_BATCH);
        rows_weigh(rows, batch, 1, weights + position);
        position += batch.count;
    }
}

/* `weights` has room for every row. */
static bool approve(task_censor_t *censor, const objective_t *objective, row_choice_t choice, size_t fold,
                    double *weights, err_t *err)
{
    static const char *const among[] = {
        [ROWS_ALL] = "in use", [ROWS_TRAINING] = "left to train on", [ROWS_HELD_OUT] = "held out"};
    const problem_t *problem = &objective->problem;
    size_t parameters = problem->outputs * (problem->features + problem->intercept);
    rows_t rows = objective->rows;
    rows.choice = choice;
    rows.held_out_fold = fold;
    weigh_all(&rows, weights);
    return censor->approve(censor->context, weights, choice == ROWS_HELD_OUT ? 0 : parameters, among[choice],
                           err);
}

/* Rows that were dealt at the setup are a holdout, of which only fold 0 is held out. */
bool censor_check_rows(task_censor_t *censor, const objective_t *objective, err_t *err)
{
    const rows_t *rows = &objective->rows;
    if (!censor || (censor->approved_all && (censor->approved_folds || !rows->folds)))
        return true;
    size_t folds = censor->approved_all ? rows->fold_count : min_size(rows->fold_count, 1);
    double *weights = try_alloc(rows->dataset->rows, sizeof *weights, err);
    bool ok = weights && (censor->approved_all || approve(censor, objective, ROWS_ALL, 0, weights, err));
    for (size_t fold = 0; ok && fold < folds; fold++)
        ok = approve(censor, objective, ROWS_HELD_OUT, fold, weights, err) &&
             approve(censor, objective, ROWS_TRAINING, fold, weights, err);
    free(weights);
    censor->approved_all = ok;
    censor->approved_folds = ok && folds > 0;
    return ok;
}

static double power_of_two_below(double value)
{
    return value > 0 && isfinite(value) ? ldexp(1, ilogb(value)) : value;
}

/* Offsets of a wide range make the sum of exponentials that of the largest. Only the log link has a use for
 * it, and there the rules refuse such offsets. */
void censor_census(const task_censor_t *censor, const problem_t *problem, census_t *census)
{
    if (!censor)
        return;
    census->least_weight = power_of_two_below(census->least_weight);
    if (problem->loss->link != &log_link)
        census->log_exposure_sum = 0;
}

double censor_upper_bound(const task_censor_t *censor, double largest)
{
    double below = power_of_two_below(largest);
    return censor && below < largest ? fmin(2 * below, DBL_MAX) : largest;
}
