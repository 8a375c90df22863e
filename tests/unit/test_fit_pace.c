/* How soon fits end, in virtual time and in passes, with slow workers, thin links and restarts. */
#include <math.h>

#include "common/alloc.h"
#include "tests/unit/fit_checks.h"

START_TEST(fast_workers_do_not_wait_for_a_slow_one)
{
    planted_t table = planted_new("logistic", 2000, 30, 0.9, 1);
    double times[2];
    sim_fit_t *sim = uneven_sim(&table, 4);
    for (int waits = 0; waits < 2; waits++) {
        planted_start(&table, sim, waits ? "curvature: diagonal\nsynchronous: true" : "curvature: diagonal");
        ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
        times[waits] = sim->now; /* virtual, so the same on every machine */
    }
    ck_assert_double_lt(times[0], times[1]);
    sim_fit_destroy(sim);
    planted_release(&table);
}

static double virtual_time(const planted_t *table, sim_fit_t *sim, const char *options)
{
    planted_start(table, sim, options);
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    return sim->now;
}

/* Sorted by label, the near shards cannot stand for the rest, and have no head start. */
START_TEST(a_far_shard_answers_fewer_rounds_than_under_named_choices)
{
    planted_t table = planted_new("logistic", 4000, 10, 0.9, 1);
    for (size_t i = 0; i < table.rows; i++)
        *cell(&table, i, 0) += 3 * table.targets[i];
    if (_i == 1)
        planted_sort(&table);
    sim_fit_t *sim = planted_sim(&table, 4);
    sim->jitter = 0;
    for (size_t i = 0; i < 4; i++)
        sim->workers[i].pace = (double[]){0.01, 0.02, 0.04, 0.2}[i];
    double named =
        fmin(virtual_time(&table, sim, "curvature: full"), virtual_time(&table, sim, "synchronous: true"));
    ck_assert_double_lt(virtual_time(&table, sim, ""), named / (_i == 0 ? 1.4 : 1.1));
    assert_ends_at(&table, sim, planted_optimum(&table, NULL));
    sim_fit_destroy(sim);
    planted_release(&table);
}

START_TEST(auto_sends_a_full_curvature_only_over_links_that_can_bear_it)
{
    planted_t table = planted_new("logistic", 1500, 300, 0.5, 1);
    table.problem.penalty.l2 = 0.01;
    sim_fit_t *sim = planted_sim(&table, 2);
    sim->jitter = 0;
    for (size_t i = 0; i < 2; i++) {
        sim->workers[i].pace = 0.04;
        sim->workers[i].byte_time = 8 / (_i == 0 ? 1e9 : 2e5);
    }
    double better =
        fmin(virtual_time(&table, sim, "curvature: full"), virtual_time(&table, sim, "curvature: diagonal"));
    ck_assert_double_lt(virtual_time(&table, sim, ""), 1.25 * better);
    ck_assert_str_eq(fit_report(sim->fit)->curvature, _i == 0 ? "full" : "diagonal");
    sim_fit_destroy(sim);
    planted_release(&table);
}

/* With the weak penalty it begins with a full curvature, and with the other it soon changes to one. */
START_TEST(auto_is_near_a_full_curvature_where_a_diagonal_is_slow_over_a_thin_link)
{
    planted_t table = planted_new("logistic", 1500, 600, 0.9, 1);
    table.problem.penalty.l2 = _i == 0 ? 0.003 : 0.02;
    sim_fit_t *sim = planted_sim(&table, 2);
    sim->jitter = 0;
    for (size_t i = 0; i < 2; i++) {
        sim->workers[i].pace = 0.04;
        sim->workers[i].byte_time = 8 / 4e6;
    }
    double full = virtual_time(&table, sim, "curvature: full");
    ck_assert_double_gt(virtual_time(&table, sim, "curvature: diagonal"), 1.6 * full);
    ck_assert_double_lt(virtual_time(&table, sim, ""), (_i == 0 ? 1.1 : 1.3) * full);
    sim_fit_destroy(sim);
    planted_release(&table);
}

/* The passes of a job whose fit is made anew, from its best point, when it has taken so many. */
static double passes_with_restart(const planted_t *table, sim_fit_t *sim, double restart_at)
{
    static const char job[] = "curvature: diagonal";
    sim_fit_start(sim, job, NULL, NULL);
    while (fit_report(sim->fit)->passes < restart_at && fit_report(sim->fit)->status == FIT_RUNNING)
        sim_fit_step(sim);
    if (fit_report(sim->fit)->status == FIT_RUNNING) {
        fit_report_t report = *fit_report(sim->fit);
        double *point = must_copy(fit_point(sim->fit), problem_size(&table->problem), sizeof *point);
        sim_fit_start(sim, job, point, &report);
        free(point);
    }
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    return fit_report(sim->fit)->passes;
}

START_TEST(a_restart_keeps_what_the_diagonal_has_learned)
{
    size_t features = _i ? 1100 : 120; /* for L-BFGS, and for DAve-QN */
    planted_t table = planted_new("logistic", 1000, features, 0.9, 1);
    for (size_t i = 0; i < table.rows * features; i++)
        table.values[i] = table.values[i] > 1.7;
    sim_fit_t *sim = planted_sim(&table, 3);
    double undisturbed = passes_with_restart(&table, sim, INFINITY), extra = 0;
    lessons_t *lessons[3];
    for (int third = 0; third < 3; third++) {
        sim->lessons = lessons[third] = lessons_new();
        extra += passes_with_restart(&table, sim, undisturbed * (third + 1) / 4) - undisturbed;
    }
    ck_assert_double_lt(extra / 3, 4);
    sim_fit_destroy(sim);
    for (int third = 0; third < 3; third++)
        lessons_destroy(lessons[third]);
    planted_release(&table);
}

START_TEST(the_first_slow_steps_reach_the_best_point_before_a_restart_can_lose_them)
{
    static const char job[] = "method: l-bfgs";
    planted_t table = planted_new("logistic", 300, 3000, 0, 1);
    sim_fit_t *sim = planted_sim(&table, 8);
    for (size_t i = 0; i < sim->count; i++)
        sim->workers[i].pace = 1;
    sim_fit_start(sim, job, NULL, NULL);
    while (fit_report(sim->fit)->passes < 2.999)
        sim_fit_step(sim);
    ck_assert_double_lt(fit_report(sim->fit)->objective, 0.9 * log(2));
    sim_fit_destroy(sim);
    planted_release(&table);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("fit pace", &tests);
    tcase_add_test(tests, fast_workers_do_not_wait_for_a_slow_one);
    tcase_add_loop_test(tests, a_far_shard_answers_fewer_rounds_than_under_named_choices, 0, 2);
    tcase_add_loop_test(tests, auto_sends_a_full_curvature_only_over_links_that_can_bear_it, 0, 2);
    tcase_add_loop_test(tests, auto_is_near_a_full_curvature_where_a_diagonal_is_slow_over_a_thin_link, 0, 2);
    tcase_add_loop_test(tests, a_restart_keeps_what_the_diagonal_has_learned, 0, 2);
    tcase_add_test(tests, the_first_slow_steps_reach_the_best_point_before_a_restart_can_lose_them);
    return suite;
}
