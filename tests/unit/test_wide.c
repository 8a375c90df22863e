/* The methods for wide data. */
#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/packing.h"
#include "tests/unit/suite.h"
#include "tests/unit/wide_fits.h"

static const char *const LOSSES[] = {"logistic",      "softmax", "squared", "poisson",
                                     "squared-hinge", "gamma",   "tweedie", "negative-binomial"};
enum { LOSS_COUNT = COUNT_OF(LOSSES) };

START_TEST(text_converges_under_every_loss_and_penalty)
{
    static const penalty_t penalties[] = {{.l2 = 1e-3}, {.l1 = 1e-3}, {.l2 = 1e-4, .l1 = 1e-3}};
    planted_t table = text_table(LOSSES[_i % LOSS_COUNT], 600, 4000);
    table.problem.penalty = penalties[_i / LOSS_COUNT % 3];
    table.problem.intercept = _i < 3 * LOSS_COUNT;
    check_fit(&table, 1 + (size_t)_i % 3, _i % 3 == 0 ? "method: l-bfgs" : "", "l-bfgs");
}

/* Its commonest words have large counts, and most of the others are in one row alone. */
static planted_t long_text_table(const char *loss)
{
    planted_t table = text_table(loss, 300, 8000);
    for (size_t i = 0; i < 60 * table.rows; i++)
        table.values[random_below(&table.random, table.rows * table.problem.features)] += 1;
    for (size_t i = 0; i < 4 * table.rows; i++)
        table.values[i / 4 * table.problem.features + i % 4] = (double)random_below(&table.random, 20);
    return table;
}

/* L-BFGS would begin with an anchor. With their first tethers alone, most of these take 50 to 100 passes. */
START_TEST(text_on_one_worker_needs_only_dual_steps)
{
    const char *loss = strcmp(LOSSES[_i % LOSS_COUNT], "softmax") == 0 ? "logistic" : LOSSES[_i % LOSS_COUNT];
    planted_t table = _i / LOSS_COUNT % 2 ? long_text_table(loss) : text_table(loss, 600, 4000);
    table.problem.intercept = _i < 2 * LOSS_COUNT;
    sim_fit_t *sim = near_sim(&table, 1);
    planted_start(&table, sim, "max_passes: 45");
    assert_optimal(&table, sim, "dual");
    ck_assert_uint_eq(fit_report(sim->fit)->anchors, 0);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(the_gap_after_a_few_dual_steps_is_never_less_than_the_true_one)
{
    planted_t table = _i % 2 ? long_text_table("logistic") : text_table("poisson", 600, 4000);
    sim_fit_t *sim = near_sim(&table, 1);
    planted_start(&table, sim, "method: l-bfgs\ntol: 1e-12");
    assert_optimal(&table, sim, "l-bfgs");
    double optimum = fit_report(sim->fit)->objective;
    char *options = must_format("tol: 1e-12\nmax_passes: %d", 5 + _i / 2);
    planted_start(&table, sim, options);
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_str_eq(report->method, "dual");
    ck_assert_int_eq(report->status, FIT_MAX_PASSES);
    ck_assert_double_eq_tol(report->objective, planted_objective(&table, fit_point(sim->fit)), 1e-12);
    ck_assert(isfinite(report->gap) && report->gap >= 1 - optimum / report->objective);
    free(options);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(lbfgs_finishes_what_the_floats_of_dual_steps_cannot)
{
    planted_t table = text_table("logistic", 600, 4000);
    sim_fit_t *sim = near_sim(&table, 1);
    planted_start(&table, sim, "tol: 1e-20");
    assert_optimal(&table, sim, "dual");
    ck_assert_uint_gt(fit_report(sim->fit)->anchors, 0);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(narrow_rows_converge_too_when_the_method_is_named)
{
    planted_t table = planted_new(LOSSES[_i], 500, 8, 0.9, (uint64_t)_i);
    planted_sort(&table);
    check_fit(&table, 4, "method: l-bfgs", "l-bfgs");
}

START_TEST(one_large_text_column_takes_few_newton_steps)
{
    static const char *const losses[] = {"logistic", "squared", "poisson", "squared-hinge"};
    planted_t table = indicator_table(losses[_i % 4], 1);
    table.problem.penalty.l1 = _i / 4 % 2 ? 2e-4 : 0;
    table.problem.intercept = _i < 8;
    check_fit(&table, 1 + (size_t)_i % 3, "max_passes: 15", "sparse-newton");
}

/* Their slopes cannot be summed to within tol times l1. */
START_TEST(large_values_do_not_stop_the_proof_under_l1)
{
    planted_t table = indicator_table("poisson", 1e4);
    table.problem.penalty = (penalty_t){.l1 = 2e-4};
    check_fit(&table, 2, "max_passes: 15", "sparse-newton");
}

START_TEST(a_column_with_an_offset_does_not_spoil_text)
{
    planted_t table = text_table("logistic", 600, 30000);
    for (size_t i = 0; i < table.rows; i++)
        table.values[(i + 1) * table.problem.features - 1] += 2000;
    sim_fit_t *sim = near_sim(&table, 8);
    planted_start(&table, sim, "max_passes: 60");
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    double shifted = fit_report(sim->fit)->objective;
    sim_fit_destroy(sim);
    planted_release(&table);
    table = text_table("logistic", 600, 30000);
    sim = near_sim(&table, 8);
    planted_start(&table, sim, "");
    assert_optimal(&table, sim, "l-bfgs");
    ck_assert_double_eq_tol(fit_report(sim->fit)->objective, shifted, 1e-8 * shifted);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(messages_are_rounded_and_hold_only_a_shards_own_features)
{
    planted_t table = text_table(LOSSES[_i], 1600, 6000);
    sim_fit_t *sim = near_sim(&table, 32);
    planted_start(&table, sim, "synchronous: true"); /* or the links would be timed */
    assert_optimal(&table, sim, "l-bfgs");
    double in_full = 2 * 32 * (double)problem_size(&table.problem) * sizeof(double);
    ck_assert_double_lt(sim->bytes / fit_report(sim->fit)->passes, in_full / 8);
    sim_fit_destroy(sim);
    planted_release(&table);
}

static double objective_of(sim_fit_t *sim, const char *options, const double *start)
{
    sim_fit_start(sim, options, start, NULL);
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    return fit_report(sim->fit)->objective;
}

START_TEST(class_weights_and_a_list_of_l2_give_what_old_workers_do)
{
    static const char options[] = "class_weight: balanced\nl2: [1, 0.01, 1e-4]";
    planted_t table = text_table("logistic", 600, 4000);
    sim_fit_t *sim = near_sim(&table, _i ? 1 : 3);
    double objective = objective_of(sim, options, NULL);
    fit_report_t report = *fit_report(sim->fit);
    sim->capabilities &= ~CAPABILITY_WIDE;
    ck_assert_double_eq_tol(objective_of(sim, options, NULL), objective, 1e-8 * objective);
    ck_assert_str_eq(report.method, _i ? "dual" : "l-bfgs");
    ck_assert_str_eq(fit_report(sim->fit)->method, "dave-qn");
    for (size_t i = 0; i < 3; i++)
        ck_assert_double_eq_tol(fit_report(sim->fit)->scores[i].heldout_loss, report.scores[i].heldout_loss,
                                1e-4);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(a_start_is_kept_unless_it_is_wild)
{
    const char *options = _i % 2 ? "loss: poisson\nl1: 0.001" : "loss: poisson";
    planted_t table = _i < 2 ? text_table("poisson", 600, 4000) : indicator_table("poisson", 1);
    sim_fit_t *sim = near_sim(&table, 2);
    double objective = objective_of(sim, options, NULL);
    size_t size = problem_size(&table.problem);
    double *start = must_copy(fit_point(sim->fit), size, sizeof *start);
    objective_of(sim, options, start);
    ck_assert_double_eq_tol(fit_report(sim->fit)->passes, 1, 1e-9);
    for (size_t j = 0; j < size; j++)
        start[j] = 1000;
    ck_assert_double_eq_tol(objective_of(sim, options, start), objective, 1e-8 * objective);
    free(start);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(a_synchronous_fit_repeats_bit_for_bit)
{
    const char *options = _i == 1 ? "synchronous: true\nl1: 0.001" : "synchronous: true";
    planted_t table = _i < 2 ? text_table("logistic", 8000, 1500) : text_table("logistic", 3000, 6000);
    sim_fit_t *sim = near_sim(&table, _i < 2 ? 2 : 1);
    team_t *own_team = sim->team;
    sim->team = team_new(3);
    sim->jitter = 0.9;
    objective_of(sim, options, NULL);
    size_t size = problem_size(&table.problem);
    double *first = must_copy(fit_point(sim->fit), size, sizeof *first);
    objective_of(sim, options, NULL);
    ck_assert_str_eq(fit_report(sim->fit)->method, _i < 2 ? "l-bfgs" : "dual");
    ck_assert_mem_eq(first, fit_point(sim->fit), size * sizeof *first);
    free(first);
    sim_fit_destroy(sim);
    team_destroy(own_team);
    planted_release(&table);
}

START_TEST(a_reply_of_the_wrong_size_changes_nothing)
{
    static const char *const methods[] = {"l-bfgs", "sparse-newton", "dual"};
    planted_t table = _i == 1 ? indicator_table("logistic", 1) : text_table("logistic", 600, 4000);
    sim_fit_t *sim = near_sim(&table, _i < 2 ? 2 : 1);
    planted_start(&table, sim, "synchronous: true");
    while (fit_report(sim->fit)->status == FIT_RUNNING) {
        const writer_t *reply = &sim->workers[sim_fit_next(sim)].reply;
        ck_assert(!sim_fit_deliver(sim, reader_of(reply->data, reply->size - 1), &(err_t){0}));
        sim_fit_step(sim);
    }
    assert_optimal(&table, sim, methods[_i]);
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(brief_numbers_are_near_and_always_finite)
{
    for (int power = -100; power <= 100; power++)
        ck_assert_double_eq_tol(brief_value(brief_of(-ldexp(1.7, power))), -ldexp(1.7, power),
                                ldexp(1, power - 8));
    ck_assert(isfinite(brief_value(brief_of(1e300))) && brief_value(brief_of(-1e300)) < -1e38);
    reader_t infinite = reader_of((uint8_t[]){0, 0, 0x80, 0x7f}, 4);
    get_packed(&infinite, 2, true);
    ck_assert(infinite.failed);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("wide", &tests);
    tcase_add_loop_test(tests, text_converges_under_every_loss_and_penalty, 0, 6 * LOSS_COUNT);
    tcase_add_loop_test(tests, text_on_one_worker_needs_only_dual_steps, 0, 4 * LOSS_COUNT);
    tcase_add_loop_test(tests, the_gap_after_a_few_dual_steps_is_never_less_than_the_true_one, 0, 12);
    tcase_add_test(tests, lbfgs_finishes_what_the_floats_of_dual_steps_cannot);
    tcase_add_loop_test(tests, narrow_rows_converge_too_when_the_method_is_named, 0, LOSS_COUNT);
    tcase_add_loop_test(tests, one_large_text_column_takes_few_newton_steps, 0, 16);
    tcase_add_test(tests, large_values_do_not_stop_the_proof_under_l1);
    tcase_add_test(tests, a_column_with_an_offset_does_not_spoil_text);
    tcase_add_loop_test(tests, messages_are_rounded_and_hold_only_a_shards_own_features, 0, 2);
    tcase_add_loop_test(tests, class_weights_and_a_list_of_l2_give_what_old_workers_do, 0, 2);
    tcase_add_loop_test(tests, a_start_is_kept_unless_it_is_wild, 0, 4);
    tcase_add_loop_test(tests, a_synchronous_fit_repeats_bit_for_bit, 0, 3);
    tcase_add_loop_test(tests, a_reply_of_the_wrong_size_changes_nothing, 0, 3);
    tcase_add_test(tests, brief_numbers_are_near_and_always_finite);
    return suite;
}
