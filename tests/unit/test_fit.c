/* Whole fits, judged against optima and optimality conditions that the tests work out for themselves. */
#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "tests/unit/fit_checks.h"

static const char *const LOSSES[] = {"logistic",      "softmax", "squared", "poisson",
                                     "squared-hinge", "gamma",   "tweedie", "negative-binomial"};
static const char *const CURVATURES[] = {"curvature: full", "curvature: diagonal", "curvature: identity"};
static const char *const METHODS[] = {"method: dave-qn", "method: dave-rpg", "method: dane",
                                      "synchronous: true",
                                      "method: dave-rpg\ncurvature: identity\nsafeguard: false"};
enum { LOSS_COUNT = COUNT_OF(LOSSES) };

static void check_fit(planted_t *table, const char *options, double optimum)
{
    sim_fit_t *sim = uneven_sim(table, 4);
    planted_start(table, sim, options);
    assert_ends_at(table, sim, optimum);
    const fit_report_t *report = fit_report(sim->fit);
    ck_assert(!strstr(options, "method:") || strstr(options, report->method));
    ck_assert(!strstr(options, "curvature:") || strstr(options, report->curvature));
    ck_assert(report->method[0] && (report->curvature[0] || strstr(options, "dane")));
    sim_fit_destroy(sim);
    planted_release(table);
}

static void check_refusal(planted_t *table, const char *options, const char *reason)
{
    sim_fit_t *sim = planted_sim(table, 2);
    planted_start(table, sim, options);
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_int_eq(report->status, FIT_FAILED);
    ck_assert_msg(strstr(report->message, reason), "%s", report->message);
    ck_assert_double_lt(report->passes, 200);
    sim_fit_destroy(sim);
    planted_release(table);
}

START_TEST(these_tests_cover_every_loss)
{
    for (size_t i = 0; i < LOSS_COUNT; i++)
        ck_assert_str_eq(loss_at(i)->name, LOSSES[i]);
    ck_assert_int_eq(loss_at(LOSS_COUNT)->target, TARGET_SHARE); /* which takes a table: see test_glm.py */
    ck_assert_ptr_null(loss_at(LOSS_COUNT + 1));
}

START_TEST(every_loss_and_curvature_converges_on_shards_sorted_by_label)
{
    planted_t table = planted_new(LOSSES[_i % LOSS_COUNT], 500, 8, 0.9, (uint64_t)_i);
    planted_sort(&table);
    table.problem.intercept = _i < 3 * LOSS_COUNT;
    check_fit(&table, CURVATURES[_i / LOSS_COUNT % 3], planted_optimum(&table, NULL));
}

START_TEST(every_method_converges_on_every_loss)
{
    planted_t table = planted_new(LOSSES[_i % LOSS_COUNT], 500, 6, 0.5, (uint64_t)_i);
    table.problem.penalty.l2 = 0.01;
    table.problem.intercept = _i % 2;
    check_fit(&table, METHODS[_i / LOSS_COUNT], planted_optimum(&table, NULL));
}

/* Without a penalty, an invertible change of the columns leaves the optimum's value alone. */
static planted_t unpenalised(int number, double *optimum)
{
    planted_t table = planted_new(LOSSES[number % LOSS_COUNT], 600, 6, 0.3, (uint64_t)number);
    table.problem.penalty.l2 = 0;
    *optimum = planted_optimum(&table, NULL);
    return table;
}

START_TEST(the_units_and_offsets_of_columns_do_not_matter)
{
    double optimum;
    planted_t table = unpenalised(_i, &optimum);
    for (size_t i = 0; i < table.rows; i++) {
        *cell(&table, i, 0) *= 1e12;
        *cell(&table, i, 1) *= 1e-12;
        *cell(&table, i, 2) = 1.7e9 + 1e5 * *cell(&table, i, 2);
    }
    check_fit(&table, CURVATURES[_i / LOSS_COUNT], optimum);
}

START_TEST(a_flat_direction_between_near_twins_is_not_missed)
{
    double optimum;
    planted_t table = unpenalised(_i, &optimum);
    for (size_t i = 0; i < table.rows; i++)
        *cell(&table, i, 1) = *cell(&table, i, 0) + 1e-5 * *cell(&table, i, 1);
    check_fit(&table, CURVATURES[_i / LOSS_COUNT], optimum);
}

START_TEST(constant_empty_and_duplicate_columns_change_nothing)
{
    double optimum;
    planted_t narrow = unpenalised(_i, &optimum),
              table = planted_new(LOSSES[_i % LOSS_COUNT], narrow.rows, 10, 0, 0);
    vector_copy(table.rows, narrow.targets, table.targets);
    for (size_t i = 0; i < table.rows; i++) {
        const double *row = cell(&narrow, i, 0), extra[] = {0, 1234.5, row[1], row[2] + row[3]};
        vector_copy(4, extra, cell(&table, i, 0));
        vector_copy(6, row, cell(&table, i, 4));
    }
    table.problem.penalty.l2 = 0;
    planted_release(&narrow);
    check_fit(&table, CURVATURES[_i / LOSS_COUNT], optimum);
}

/* The row's curvature dwarfs all others' long after its loss is negligible, which fools a Newton decrement.
 */
START_TEST(one_huge_cell_does_not_end_the_solve_early)
{
    double point[7];
    planted_t table = planted_new("logistic", 500, 6, 0.3, 3);
    table.rows--;
    table.problem.penalty.l2 *= 500. / 499;
    double optimum = planted_optimum(&table, point) * 499 / 500;
    table.problem.penalty.l2 *= 499. / 500;
    *cell(&table, table.rows, 0) = 999999999;
    table.targets[table.rows++] = point[0] > 0;
    check_fit(&table, CURVATURES[_i], optimum);
}

START_TEST(the_published_dave_rpg_takes_long_steps_on_small_values)
{
    planted_t table = planted_new("logistic", 400, 6, 0.3, 1);
    vector_scale(table.rows * 6, 1e-2, table.values);
    table.problem.penalty.l2 = 1e-6;
    table.problem.intercept = false;
    check_fit(&table, "method: dave-rpg\ncurvature: identity\nsafeguard: false\nmax_passes: 1000",
              planted_optimum(&table, NULL));
}

START_TEST(an_exact_fit_converges)
{
    planted_t table = planted_new("squared", 200, 5, 0.5, 1);
    for (size_t i = 0; i < table.rows; i++)
        table.targets[i] = 7 + 2 * *cell(&table, i, 0) - *cell(&table, i, 3);
    table.problem.penalty.l2 = 0;
    sim_fit_t *sim = planted_sim(&table, 2);
    planted_start(&table, sim, CURVATURES[_i]);
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    ck_assert_double_lt(plain_distance(6, fit_point(sim->fit), (double[]){2, 0, 0, -1, 0, 7}), 1e-11);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(an_l1_fit_meets_the_optimality_conditions_with_exact_zeros)
{
    planted_t table =
        planted_new(LOSSES[_i % LOSS_COUNT], 400, 20, _i / LOSS_COUNT % 2 ? 0.98 : 0.2, (uint64_t)_i);
    problem_t *problem = &table.problem;
    problem->penalty.l1 = problem->loss->target == TARGET_COUNT ? 0.04 : 0.02;
    static const char *const options[] = {"method: dave-rpg", "curvature: diagonal", ""};
    int choice = _i / (2 * LOSS_COUNT);
    problem->penalty.l2 = choice == 1 ? 0.01 : 0;
    sim_fit_t *sim = uneven_sim(&table, 3);
    planted_start(&table, sim, options[choice]);
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    ck_assert_str_eq(fit_report(sim->fit)->method, choice < 2 ? "dave-rpg" : "newton");
    const double *point = fit_point(sim->fit);
    plain_t rows = planted_rows(&table, 0, table.rows);
    double *gradient = vector_new(problem_size(problem)),
           value = plain_objective(problem, &rows, point, gradient);
    size_t zeros = 0;
    for (size_t i = 0; i < problem_size(problem); i++) {
        double l1 = i % problem_width(problem) < problem->features ? problem->penalty.l1 : 0;
        value += l1 * fabs(point[i]);
        zeros += point[i] == 0;
        ck_assert_double_le(
            point[i] == 0 ? fabs(gradient[i]) - l1 : fabs(gradient[i] + copysign(l1, point[i])), 3e-5);
    }
    ck_assert(zeros > 0 && zeros < problem->outputs * problem->features);
    ck_assert_double_eq_tol(fit_report(sim->fit)->objective, value, 1e-12);
    free(gradient);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(a_list_of_l2_refits_its_best_on_all_rows)
{
    planted_t table = planted_new("logistic", 300, 30, 0, 5);
    sim_fit_t *sim = uneven_sim(&table, 3);
    sim_fit_start(sim, "l2: [1e-5, 100, 0.03]", NULL, NULL);
    table.problem.penalty.l2 = 0.03;
    assert_ends_at(&table, sim, planted_optimum(&table, NULL));
    const fit_report_t *report = fit_report(sim->fit);
    ck_assert_uint_eq(report->score_count, 3);
    ck_assert(report->l2 == 0.03 && report->scores[0].l2 == 100 && report->scores[2].l2 == 1e-5);
    ck_assert_double_gt(report->scores[2].heldout_loss, report->scores[2].objective);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(a_start_at_the_optimum_takes_one_pass_and_a_wild_one_recovers)
{
    planted_t table = planted_new(LOSSES[_i], 300, 5, 0.5, 2);
    double *point = vector_new(problem_size(&table.problem)), optimum = planted_optimum(&table, point);
    char *yaml = planted_loss(&table);
    sim_fit_t *sim = planted_sim(&table, 2);
    sim_fit_start(sim, yaml, point, NULL);
    assert_ends_at(&table, sim, optimum);
    ck_assert_double_eq_tol(fit_report(sim->fit)->passes, 1, 1e-9);
    for (int power = 0; power < 3; power++) {
        vector_scale(problem_size(&table.problem), -30, point);
        sim_fit_start(sim, yaml, point, NULL);
        assert_ends_at(&table, sim, optimum);
    }
    free(yaml);
    free(point);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(a_limit_on_passes_leaves_the_exact_objective_of_the_best_point)
{
    planted_t table = planted_new("logistic", 300, 10, 0.9, 1);
    sim_fit_t *sim = uneven_sim(&table, 3);
    char *options = must_format("max_passes: 4\n%s", METHODS[_i]);
    planted_start(&table, sim, options);
    const fit_report_t *report = fit_report(sim->fit);
    double least = INFINITY;
    while (report->status == FIT_RUNNING) {
        ck_assert(report->passes < 4 || report->checks == 0);
        sim_fit_step(sim);
        least = report->checks > 0 ? fmin(least, report->objective) : least;
    }
    ck_assert_int_eq(report->status, FIT_MAX_PASSES);
    ck_assert_double_ge(report->passes, 4);
    ck_assert_double_eq(report->objective, least);
    ck_assert_double_eq_tol(report->objective, planted_objective(&table, fit_point(sim->fit)), 1e-13);
    ck_assert_double_lt(report->objective, M_LN2 + 1e-13);
    ck_assert_double_ge(report->gap, report->objective / planted_optimum(&table, NULL) - 1);
    free(options);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(separable_classes_without_a_penalty_are_refused)
{
    static const char *const losses[] = {"logistic", "softmax", "squared-hinge"};
    planted_t table = planted_new(losses[_i % 3], 300, 4, 0, 1);
    for (size_t i = 0; i < table.rows; i++)
        *cell(&table, i, 0) += 8 * table.targets[i];
    table.problem.penalty.l2 = 0;
    check_refusal(&table, CURVATURES[_i / 3], "separable");
}

START_TEST(values_that_overflow_are_refused)
{
    planted_t table = planted_new("squared", 50, 3, 0, 1);
    *cell(&table, 7, 1) = 1e200;
    check_refusal(&table, METHODS[_i], "overflows");
}

START_TEST(a_job_too_large_for_memory_is_refused_before_any_pass)
{
    planted_t table = planted_new("logistic", 30, 2000, 0, 1);
    sim_fit_t *sim = planted_sim(&table, 2);
    sim->memory = 20000000;
    planted_start(&table, sim, "curvature: full");
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert(report->status == FIT_FAILED && report->passes == 0);
    ck_assert(strstr(report->message, "MB of memory on the master") &&
              strstr(report->message, "curvature: diagonal"));
    planted_start(&table, sim, "");
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    ck_assert_str_eq(fit_report(sim->fit)->curvature, "diagonal");
    sim_fit_destroy(sim);
    planted_release(&table);
}

/* Offers the next reply cut short, too long and with a NaN. True if the fit took one of them. */
static bool offer_damaged(sim_fit_t *sim)
{
    const writer_t *reply = &sim->workers[sim_fit_next(sim)].reply;
    size_t size = reply->size;
    uint8_t *bytes = memcpy(must_alloc(size + 1, 1), reply->data, size);
    err_t err;
    bool taken = sim_fit_deliver(sim, reader_of(bytes, size - 1), &err) ||
                 sim_fit_deliver(sim, reader_of(bytes, size + 1), &err);
    memcpy(bytes + size - sizeof(double), &(double){NAN}, sizeof(double));
    taken = taken || sim_fit_deliver(sim, reader_of(bytes, size), &err);
    free(bytes);
    return taken;
}

/* A twin gets only sound replies, and the two must agree to the bit after each. So a damaged reply can pass
 * only where the fit has moved on and does not read it. */
START_TEST(a_malformed_reply_is_refused_and_changes_nothing)
{
    planted_t table = planted_new("logistic", 200, 4, 0.3, 1);
    table.problem.penalty.l2 = 0.1;
    sim_fit_t *sim = uneven_sim(&table, 2), *twin = uneven_sim(&table, 2);
    planted_start(&table, sim, METHODS[_i]);
    planted_start(&table, twin, METHODS[_i]);
    size_t replies = 0, unread = 0;
    for (; fit_report(twin->fit)->status == FIT_RUNNING; replies++) {
        if (offer_damaged(sim))
            unread++;
        else
            sim_fit_step(sim);
        sim_fit_step(twin);
        ck_assert_mem_eq(fit_report(sim->fit), fit_report(twin->fit), sizeof(fit_report_t));
        ck_assert_mem_eq(fit_point(sim->fit), fit_point(twin->fit), 5 * sizeof(double));
        for (size_t i = 0; i < 2; i++) {
            ck_assert_uint_eq(sim->workers[i].request.size, twin->workers[i].request.size);
            ck_assert_mem_eq(sim->workers[i].request.data, twin->workers[i].request.data,
                             twin->workers[i].request.size);
        }
    }
    ck_assert_uint_lt(10 * unread, replies);
    assert_ends_at(&table, sim, planted_optimum(&table, NULL));
    sim_fit_destroy(sim);
    sim_fit_destroy(twin);
    planted_release(&table);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("fit", &tests);
    tcase_add_test(tests, these_tests_cover_every_loss);
    tcase_add_loop_test(tests, every_loss_and_curvature_converges_on_shards_sorted_by_label, 0,
                        6 * LOSS_COUNT);
    tcase_add_loop_test(tests, every_method_converges_on_every_loss, 0, COUNT_OF(METHODS) * LOSS_COUNT);
    tcase_add_loop_test(tests, the_units_and_offsets_of_columns_do_not_matter, 0, 2 * LOSS_COUNT);
    tcase_add_loop_test(tests, a_flat_direction_between_near_twins_is_not_missed, 0, 2 * LOSS_COUNT);
    tcase_add_loop_test(tests, constant_empty_and_duplicate_columns_change_nothing, 0, 2 * LOSS_COUNT);
    tcase_add_loop_test(tests, one_huge_cell_does_not_end_the_solve_early, 0, 2);
    tcase_add_test(tests, the_published_dave_rpg_takes_long_steps_on_small_values);
    tcase_add_loop_test(tests, an_exact_fit_converges, 0, 3);
    tcase_add_loop_test(tests, an_l1_fit_meets_the_optimality_conditions_with_exact_zeros, 0, 6 * LOSS_COUNT);
    tcase_add_test(tests, a_list_of_l2_refits_its_best_on_all_rows);
    tcase_add_loop_test(tests, a_start_at_the_optimum_takes_one_pass_and_a_wild_one_recovers, 0, LOSS_COUNT);
    tcase_add_loop_test(tests, a_limit_on_passes_leaves_the_exact_objective_of_the_best_point, 0, 3);
    tcase_add_loop_test(tests, separable_classes_without_a_penalty_are_refused, 0, 6);
    tcase_add_loop_test(tests, values_that_overflow_are_refused, 0, 3);
    tcase_add_test(tests, a_job_too_large_for_memory_is_refused_before_any_pass);
    tcase_add_loop_test(tests, a_malformed_reply_is_refused_and_changes_nothing, 0, 3);
    return suite;
}
