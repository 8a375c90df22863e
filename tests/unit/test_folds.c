/* Cross-validation, judged by fits of each fold that are made here. */
#include <math.h>

#include "common/alloc.h"
#include "solver/master/scores.h"
#include "solver/worker/rows.h"
#include "tests/unit/planted.h"
#include "tests/unit/suite.h"

enum { ROWS = 122, FEATURES = 4, FOLDS = 4 };

/* The rows of one fold, or of all the others. */
static planted_t part_of(const planted_t *table, const uint8_t *folds, size_t fold, bool held_out)
{
    planted_t part = planted_new(table->problem.loss->name, ROWS, FEATURES, 0, 1);
    part.rows = 0;
    for (size_t i = 0; i < ROWS; i++)
        if ((folds[i] == fold) == held_out) {
            vector_copy(FEATURES, table->values + i * FEATURES, part.values + part.rows * FEATURES);
            part.targets[part.rows++] = table->targets[i];
        }
    return part;
}

static void assert_score(const planted_t *table, const uint8_t *folds, const fit_score_t *score)
{
    double losses[FOLDS], shares[FOLDS], mean = 0, squares = 0, point[4 * (FEATURES + 1)];
    for (size_t k = 0; k < FOLDS; k++) {
        planted_t training = part_of(table, folds, k, false), held_out = part_of(table, folds, k, true);
        training.problem.penalty.l2 = score->l2;
        held_out.problem.penalty.l2 = 0;
        planted_optimum(&training, point);
        losses[k] = planted_objective(&held_out, point);
        shares[k] = (double)held_out.rows / ROWS;
        mean += shares[k] * losses[k];
        ck_assert_double_le(fabs((double)held_out.rows - (double)ROWS / FOLDS), 2);
        planted_release(&training);
        planted_release(&held_out);
    }
    for (size_t k = 0; k < FOLDS; k++)
        squares += shares[k] * pow(losses[k] - mean, 2);
    ck_assert_double_eq_tol(score->heldout_loss, mean, 1e-6);
    ck_assert_double_eq_tol(score_standard_error(score), sqrt(squares / (FOLDS - 1)), 1e-6);
}

START_TEST(each_value_is_scored_by_fits_that_leave_a_fold_out)
{
    static const char *const losses[] = {"logistic", "squared", "softmax"};
    planted_t table = planted_new(losses[_i], ROWS, FEATURES, 0.5, 3);
    sim_fit_t *whole = planted_sim(&table, 1), *sim = planted_sim(&table, 1 + (size_t)_i);
    char *job = must_format("loss: %s\nl2: [0.01, 3]\nfolds: 4\ntol: 1e-14", losses[_i]);
    sim_fit_start(whole, job, NULL, NULL);
    sim_fit_start(sim, job, NULL, NULL);
    const fit_report_t *report = sim_fit_finish(sim);
    rows_t rows;
    ck_assert(rows_init(&rows, encoding_dataset(whole->workers[0].encoding)));
    ck_assert(rows_deal_folds(&rows, FOLDS, &(err_t){0}));
    ck_assert_uint_eq(report->score_count, 2);
    for (size_t i = 0; i < report->score_count; i++) {
        assert_score(&table, rows.folds, &report->scores[i]);
        table.problem.penalty.l2 = report->scores[i].l2;
        ck_assert_double_eq_tol(report->scores[i].objective, planted_optimum(&table, NULL), 1e-10);
    }
    size_t best = report->scores[1].heldout_loss < report->scores[0].heldout_loss;
    ck_assert(report->status == FIT_CONVERGED && report->l2 == report->scores[best].l2);
    table.problem.penalty.l2 = report->l2;
    ck_assert_double_eq_tol(planted_objective(&table, fit_point(sim->fit)), report->scores[best].objective,
                            1e-10);
    rows_release(&rows);
    free(job);
    sim_fit_destroy(whole);
    sim_fit_destroy(sim);
    planted_release(&table);
}
END_TEST

START_TEST(a_walk_that_is_restarted_often_ends_with_the_same_table)
{
    static const char *const jobs[] = {"l1: path\nl2: 0\nfolds: 2", "l1: path\nmethod: l-bfgs\ntol: 1e-12",
                                       "l1: [0.1, 0.01, 0]\nfolds: 3\nstandardize: true\nunpenalized: [2]"};
    enum { STEPS_BETWEEN_RESTARTS = 101 };
    planted_t table = planted_new("logistic", ROWS, FEATURES, 0.5, 4);
    sim_fit_t *steady = planted_sim(&table, 1), *sim = planted_sim(&table, 2);
    sim_fit_start(steady, jobs[_i], NULL, NULL);
    const fit_report_t *expected = sim_fit_finish(steady);
    sim_fit_start(sim, jobs[_i], NULL, NULL);
    size_t restarts = 0;
    for (size_t step = 1; fit_report(sim->fit)->status == FIT_RUNNING; step++) {
        sim_fit_step(sim);
        if (step % STEPS_BETWEEN_RESTARTS > 0)
            continue;
        fit_report_t report = *fit_report(sim->fit);
        double point[FEATURES + 1];
        vector_copy(FEATURES + 1, fit_point(sim->fit), point);
        sim_fit_start(sim, jobs[_i], point, &report);
        restarts++;
    }
    const fit_report_t *report = fit_report(sim->fit);
    ck_assert(restarts > 0 && report->status == FIT_CONVERGED &&
              report->score_count == expected->score_count);
    for (size_t i = 0; i < report->score_count; i++) {
        ck_assert_uint_eq(report->scores[i].folds, expected->scores[i].folds);
        ck_assert_double_eq_tol(report->scores[i].l1, expected->scores[i].l1, 1e-7);
        ck_assert_double_eq_tol(report->scores[i].heldout_loss, expected->scores[i].heldout_loss, 1e-5);
    }
    ck_assert_double_eq_tol(report->objective, expected->objective, 1e-7);
    sim_fit_destroy(steady);
    sim_fit_destroy(sim);
    planted_release(&table);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("folds", &tests);
    tcase_add_loop_test(tests, each_value_is_scored_by_fits_that_leave_a_fold_out, 0, 3);
    tcase_add_loop_test(tests, a_walk_that_is_restarted_often_ends_with_the_same_table, 0, 3);
    return suite;
}
