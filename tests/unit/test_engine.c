/* Whole fits from rows in memory, inside this process. */
#include <cblas.h>
#include <math.h>
#include <pthread.h>
#include <string.h>

#include "common/alloc.h"
#include "solver/engine/engine.h"
#include "tests/unit/planted.h"
#include "tests/unit/suite.h"

enum { MOST_SHARDS = 3 };

/* The linker sends the product's allocations here. Those of LARGE bytes or more are counted, and one fails.
 */
enum { WIDE = 1300, LARGE = WIDE * sizeof(double) };
static _Thread_local size_t large_allocations, failing_allocation;

void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_reallocarray(void *memory, size_t count, size_t size);
void *__wrap_reallocarray(void *memory, size_t count, size_t size);

static bool is_refused(size_t bytes)
{
    return bytes >= LARGE && ++large_allocations == failing_allocation;
}

void *__wrap_calloc(size_t count, size_t size)
{
    return is_refused(count * size) ? NULL : __real_calloc(count, size);
}

void *__wrap_reallocarray(void *memory, size_t count, size_t size)
{
    return is_refused(count * size) ? NULL : __real_reallocarray(memory, count, size);
}

typedef struct {
    shard_t *shards[MOST_SHARDS];
    job_options_t *options;
    engine_job_t job;
    model_t *model;
    fit_report_t report;
    err_t err;
} engine_case_t;

static void case_init(engine_case_t *test, const planted_t *table, size_t shards, const char *yaml)
{
    size_t features = table->problem.features;
    openblas_set_num_threads(1);
    *test = (engine_case_t){0};
    test->options = job_options_parse(yaml, strlen(yaml), "job", &test->err);
    ck_assert_msg(test->options, "%s", test->err.message);
    for (size_t i = 0; i < shards; i++) {
        size_t first = table->rows * i / shards, rows = table->rows * (i + 1) / shards - first;
        dense_matrix_t matrix = {
            rows, features, {table->values + first * features, ELEMENT_DOUBLE}, features, 1};
        test->shards[i] = shard_of_dense(
            &matrix, &(matrix_rows_t){.labels = table->targets + first, .first_row = first}, &test->err);
        ck_assert_msg(test->shards[i], "%s", test->err.message);
    }
    test->options->fit.power = test->options->fit.theta = table->problem.shape;
    test->job = (engine_job_t){.shards = test->shards,
                               .shard_count = shards,
                               .columns = &test->options->columns,
                               .loss = table->problem.loss->name,
                               .settings = &test->options->fit,
                               .team = team_new(1),
                               .memory = (uint64_t)4 << 30};
}

static void *case_run(void *argument)
{
    engine_case_t *test = argument;
    model_destroy(test->model);
    test->model = engine_fit(&test->job, &test->report, &test->err);
    return NULL;
}

static void case_release(engine_case_t *test)
{
    model_destroy(test->model);
    for (size_t i = 0; i < test->job.shard_count; i++)
        shard_destroy(test->shards[i]);
    team_destroy(test->job.team);
    job_options_destroy(test->options);
}

static void assert_optimal(const engine_case_t *test, const planted_t *table)
{
    ck_assert_msg(test->model, "%s", test->err.message);
    ck_assert_int_eq(test->report.status, FIT_CONVERGED);
    double optimum = planted_optimum(table, NULL);
    ck_assert_double_eq_tol(planted_objective(table, test->model->point), optimum, 1e-8 * optimum);
}

START_TEST(rows_in_memory_reach_the_optimum_however_they_are_divided)
{
    for (size_t code = 0; loss_at(code); code++) {
        planted_t table = planted_new(loss_at(code)->name, 300, 6, 0.5, code);
        engine_case_t test;
        case_init(&test, &table, (size_t)_i, "");
        case_run(&test);
        assert_optimal(&test, &table);
        ck_assert_double_eq(test.report.l2, table.problem.penalty.l2);
        case_release(&test);
        planted_release(&table);
    }
}

static bool until_two_checks(void *context, const fit_report_t *report)
{
    (void)context;
    return report->checks < 2;
}

START_TEST(a_caller_can_stop_a_fit_and_go_on_from_its_model)
{
    planted_t table = planted_new("logistic", 300, 6, 0.5, 1);
    engine_case_t test;
    case_init(&test, &table, 2, "");
    test.job.go_on = until_two_checks;
    case_run(&test);
    model_t *stopped = test.model;
    ck_assert(stopped && test.report.status == FIT_RUNNING && test.report.checks == 2);
    ck_assert_double_eq_tol(planted_objective(&table, stopped->point), test.report.objective, 1e-12);
    double reached = test.report.objective;
    test.model = NULL;
    test.job.start = stopped;
    case_run(&test);
    ck_assert_double_lt(test.report.objective, reached);
    test.job.go_on = NULL;
    case_run(&test);
    assert_optimal(&test, &table);
    model_destroy(stopped);
    case_release(&test);
    planted_release(&table);
}

START_TEST(a_fit_that_fails_returns_its_reason)
{
    planted_t table = planted_new("logistic", 100, 2, 0, 1);
    for (size_t i = 0; i < table.rows; i++)
        table.values[2 * i] = table.targets[i];
    engine_case_t test;
    case_init(&test, &table, 1, "l2: 0");
    case_run(&test);
    ck_assert(!test.model && test.report.status == FIT_FAILED);
    ck_assert_msg(strstr(test.err.message, "separable"), "%s", test.err.message);
    case_release(&test);
    planted_release(&table);
}

START_TEST(separate_fits_run_on_separate_threads)
{
    planted_t tables[2] = {planted_new("softmax", 2000, 8, 0.5, 1), planted_new("poisson", 2000, 20, 0.5, 2)};
    engine_case_t tests[2];
    pthread_t threads[2];
    for (size_t i = 0; i < 2; i++)
        case_init(&tests[i], &tables[i], 2, "");
    for (size_t i = 0; i < 2; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, case_run, &tests[i]), 0);
    for (size_t i = 0; i < 2; i++) {
        pthread_join(threads[i], NULL);
        assert_optimal(&tests[i], &tables[i]);
        case_release(&tests[i]);
        planted_release(&tables[i]);
    }
}

static const char *const HUNGRY_JOBS[] = {
    "curvature: full\nmax_passes: 2",
    "curvature: diagonal\nl2: [1, 0.1]\ntol: 0.01",
    "method: dave-rpg\nl1: 0.01\nmax_passes: 6",
    "method: dane\nmax_passes: 3",
    "method: l-bfgs\nmax_passes: 3",
    "method: l-bfgs\nl1: 0.001\nmax_passes: 8",
};

/* A fit may also get by without some memory, such as that for one more BFGS pair. */
START_TEST(any_large_allocation_may_fail_and_the_fit_says_so)
{
    planted_t table = planted_new("logistic", 40, WIDE, 0.5, 1);
    engine_case_t test;
    case_init(&test, &table, 1, HUNGRY_JOBS[_i]);
    size_t failures = 0;
    do {
        failing_allocation++;
        large_allocations = 0;
        case_run(&test);
        ck_assert_msg(test.model || strstr(test.err.message, "out of memory"), "%s", test.err.message);
        failures += !test.model;
    } while (large_allocations >= failing_allocation);
    ck_assert_ptr_nonnull(test.model);
    ck_assert_uint_gt(failures, 10);
    failing_allocation = 0;
    case_release(&test);
    planted_release(&table);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("engine", &tests);
    tcase_add_loop_test(tests, rows_in_memory_reach_the_optimum_however_they_are_divided, 1, MOST_SHARDS + 1);
    tcase_add_test(tests, a_caller_can_stop_a_fit_and_go_on_from_its_model);
    tcase_add_test(tests, a_fit_that_fails_returns_its_reason);
    tcase_add_test(tests, separate_fits_run_on_separate_threads);
    tcase_add_loop_test(tests, any_large_allocation_may_fail_and_the_fit_says_so, 0, COUNT_OF(HUNGRY_JOBS));
    return suite;
}
