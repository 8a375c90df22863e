/* Standard errors from fits in one process: how often their intervals cover, and what restarts and bad
 * replies do. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "model/model_report.h"
#include "model/student.h"
#include "tests/unit/sim_fit.h"
#include "tests/unit/suite.h"

enum { WORKERS = 3, ROWS = 400, CLUSTER_ROWS = 4, STUDIES = 300, TERMS = 3 };
static const double TRUTH[TERMS] = {0.3, 0.5, -0.4};

/* From SciPy. */
static const struct {
    double statistic, freedom, p_value;
} tails[] = {
    {0.1, 1, 0.9365489651388929},
    {12.7, 1, 0.05002432768934415},
    {2, 2, 0.1835034190722739},
    {0.5, 7, 0.6324071356892842},
    {2.5, 7, 0.040992218585752874},
    {40, 30, 1.3726045194406362e-27},
    {1.7, 1000, 0.0894418869592401},
    {1.75, 1e+06, 0.08011862041654781},
    {9, 1e+06, 2.2609730334928385e-19},
    {3, 9e+07, 0.002699796801901642},
    {1.96, INFINITY, 0.04999579029644087},
};

START_TEST(p_values_are_students_and_critical_values_undo_them)
{
    double p = student_p_value(-tails[_i].statistic, tails[_i].freedom);
    ck_assert_double_eq_tol(p / tails[_i].p_value, 1, 1e-6);
    ck_assert_double_eq_tol(student_critical(p, tails[_i].freedom) / tails[_i].statistic, 1, 1e-6);
    ck_assert_double_eq(student_p_value(0, tails[_i].freedom), 1);
    ck_assert_double_eq(student_p_value(INFINITY, tails[_i].freedom), 0);
    ck_assert_double_nan(student_p_value(1, 0));
}
END_TEST

static double normal(random_t *random)
{
    double radius = sqrt(-2 * log(1 - random_uniform(random)));
    return radius * cos(2 * M_PI * random_uniform(random));
}

typedef struct {
    double score, x, shared_noise;
} drawn_row_t;

typedef double label_maker_t(random_t *random, drawn_row_t row);

static double coin(random_t *random, drawn_row_t row)
{
    return random_uniform(random) < 1 / (1 + exp(-row.score));
}

static double waiting_time(random_t *random, drawn_row_t row)
{
    double first = -log(1 - random_uniform(random));
    return exp(row.score) * (first - log(1 - random_uniform(random))) / 2;
}

static double uneven_noise(random_t *random, drawn_row_t row)
{
    return row.score + 2 * row.x * normal(random);
}

static double shared_noise(random_t *random, drawn_row_t row)
{
    return row.score + row.shared_noise + normal(random) / 2;
}

/* Each cluster has rows in every shard, and its own x. */
static sim_fit_t *draw_study(label_maker_t *label, uint64_t seed)
{
    enum { CLUSTERS = ROWS / CLUSTER_ROWS };
    char path[] = "/tmp/daveqn-study-XXXXXX.csv";
    FILE *file = fdopen(mkstemps(path, (int)strlen(".csv")), "w");
    random_t random = {seed};
    double x[CLUSTERS], noise[CLUSTERS];
    for (size_t c = 0; c < CLUSTERS; c++) {
        x[c] = 4 * random_uniform(&random) - 2;
        noise[c] = normal(&random);
    }
    fputs("x,z,clinic,y\n", file);
    for (size_t i = 0; i < ROWS; i++) {
        size_t c = i % CLUSTERS;
        double z = normal(&random), score = TRUTH[0] + TRUTH[1] * x[c] + TRUTH[2] * z;
        fprintf(file, "%.8f,%.8f,%zu,%.8g\n", x[c], z, c,
                label(&random, (drawn_row_t){score, x[c], noise[c]}));
    }
    fclose(file);
    sim_fit_t *sim = sim_fit_new(path, WORKERS, 1);
    unlink(path);
    return sim;
}

static json_t *final_report(sim_fit_t *sim)
{
    err_t err;
    ck_assert_int_eq(sim_fit_finish(sim)->status, FIT_CONVERGED);
    model_t *model = fit_model(sim->fit, &err);
    json_t *report = model_report(model, USUAL_CONFIDENCE, &err);
    model_destroy(model);
    return report;
}

static double term_number(const json_t *report, size_t term, const char *key)
{
    const json_t *value = json_object_get(json_array_get(json_object_get(report, "coefficients"), term), key);
    return json_is_real(value) ? json_real_value(value) : NAN;
}

#define CLASSIC "label: y\nignore: [clinic]\nstandard_errors: classic\n"
#define ROBUST "label: y\nignore: [clinic]\nstandard_errors: robust\n"
#define CLUSTERED "label: y\nclusters: clinic\nstandard_errors: clustered\n"

/* A share of 900 intervals has a spread of 0.7%. The last study has errors that do not suit its rows. */
static const struct {
    const char *job;
    label_maker_t *label;
    double least, most;
} studies[] = {
    {CLASSIC "loss: logistic", coin, 0.93, 0.97},       {CLASSIC "loss: gamma", waiting_time, 0.93, 0.97},
    {ROBUST "loss: squared", uneven_noise, 0.93, 0.97}, {CLUSTERED "loss: squared", shared_noise, 0.93, 0.97},
    {ROBUST "loss: squared", shared_noise, 0, 0.88},
};

START_TEST(intervals_of_95_percent_cover_the_truth_about_that_often)
{
    size_t covered = 0;
    for (uint64_t seed = 0; seed < STUDIES; seed++) {
        sim_fit_t *sim = draw_study(studies[_i].label, seed);
        sim_fit_start(sim, studies[_i].job, NULL, NULL);
        json_t *report = final_report(sim);
        for (size_t term = 0; term < TERMS; term++)
            covered += term_number(report, term, "low") < TRUTH[term] &&
                       TRUTH[term] < term_number(report, term, "high");
        json_decref(report);
        sim_fit_destroy(sim);
    }
    double share = (double)covered / (STUDIES * TERMS);
    printf("inference: study %d covers %.1f%%\n", _i, 100 * share);
    ck_assert_msg(share >= studies[_i].least && share <= studies[_i].most, "%.3f were covered", share);
}
END_TEST

static void assert_same_table(json_t *found, const json_t *expected)
{
    for (size_t term = 0; term < TERMS; term++) {
        double error = term_number(expected, term, "standard_error");
        ck_assert_double_eq_tol(term_number(found, term, "standard_error"), error, 1e-6 * error);
        ck_assert_double_eq_tol(term_number(found, term, "estimate"), term_number(expected, term, "estimate"),
                                1e-5 * error);
    }
    json_decref(found);
}

static const char GAMMA_CLUSTERED[] = CLUSTERED "loss: gamma";

START_TEST(a_restart_at_any_reply_gives_the_same_table)
{
    sim_fit_t *sim = draw_study(waiting_time, 1);
    sim_fit_start(sim, GAMMA_CLUSTERED, NULL, NULL);
    json_t *expected = final_report(sim);
    for (size_t replies = WORKERS;; replies++) {
        sim_fit_start(sim, GAMMA_CLUSTERED, NULL, NULL);
        for (size_t i = 0; i < replies; i++)
            sim_fit_step(sim);
        fit_report_t resume = *fit_report(sim->fit);
        if (resume.status != FIT_RUNNING)
            break;
        model_t *best = fit_model(sim->fit, &(err_t){0});
        ck_assert_ptr_null(best->inference);
        sim_fit_start(sim, GAMMA_CLUSTERED, best->point, &resume);
        model_destroy(best);
        assert_same_table(final_report(sim), expected);
    }
    json_decref(expected);
    sim_fit_destroy(sim);
}
END_TEST

START_TEST(a_reply_that_is_cut_short_is_refused_and_changes_nothing)
{
    sim_fit_t *sim = draw_study(waiting_time, 2);
    sim_fit_start(sim, GAMMA_CLUSTERED, NULL, NULL);
    json_t *expected = final_report(sim);
    sim_fit_start(sim, GAMMA_CLUSTERED, NULL, NULL);
    while (fit_report(sim->fit)->status == FIT_RUNNING) {
        const writer_t *reply = &sim->workers[sim_fit_next(sim)].reply;
        ck_assert(!sim_fit_deliver(sim, reader_of(reply->data, reply->size - 1), &(err_t){0}));
        sim_fit_step(sim);
    }
    assert_same_table(final_report(sim), expected);
    json_decref(expected);
    sim_fit_destroy(sim);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("inference", &tests);
    tcase_add_loop_test(tests, p_values_are_students_and_critical_values_undo_them, 0, COUNT_OF(tails));
    tcase_add_loop_test(tests, intervals_of_95_percent_cover_the_truth_about_that_often, 0,
                        COUNT_OF(studies));
    tcase_add_test(tests, a_restart_at_any_reply_gives_the_same_table);
    tcase_add_test(tests, a_reply_that_is_cut_short_is_refused_and_changes_nothing);
    return suite;
}
