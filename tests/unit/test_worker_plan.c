#include "cli/worker_plan.h"
#include "tests/unit/suite.h"

static const inputs_t tiny = {.bytes = 1000}, large = {.bytes = 1 << 30};

START_TEST(a_tiny_input_takes_one_thread)
{
    worker_plan_t plan = worker_plan_choose((worker_plan_t){0}, 1, tiny, 64);
    ck_assert(plan.workers == 1 && plan.threads == 1);
}
END_TEST

START_TEST(cores_are_used_but_never_oversubscribed)
{
    for (size_t cores = 1; cores <= 200; cores++) {
        worker_plan_t plan = worker_plan_choose((worker_plan_t){0}, 1, large, cores);
        ck_assert_uint_le(plan.workers * plan.threads, cores);
        ck_assert_uint_ge(plan.workers * plan.threads * 10, cores * 9);
        for (size_t given = 1; given <= cores; given++) {
            ck_assert_uint_eq(worker_plan_choose((worker_plan_t){.workers = given}, 1, large, cores).threads,
                              cores / given);
            ck_assert_uint_le(worker_plan_choose((worker_plan_t){.threads = given}, 1, large, cores).workers *
                                  given,
                              cores);
        }
        ck_assert_uint_eq(worker_plan_choose((worker_plan_t){.workers = cores + 1}, 1, large, cores).threads,
                          1);
    }
}
END_TEST

START_TEST(workers_take_a_file_each_only_when_the_counts_agree)
{
    ck_assert(worker_plan_choose((worker_plan_t){.workers = 3}, 3, large, 2).file_each);
    ck_assert(!worker_plan_choose((worker_plan_t){.workers = 3}, 2, large, 2).file_each);
}
END_TEST

START_TEST(a_pipe_is_never_divided)
{
    inputs_t piped = {large.bytes, .once = true};
    ck_assert_uint_eq(worker_plan_choose((worker_plan_t){.workers = 3}, 2, piped, 8).workers, 1);
    ck_assert_uint_eq(worker_plan_choose((worker_plan_t){.workers = 2}, 2, piped, 8).workers, 2);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("worker plan", &tests);
    tcase_add_test(tests, a_tiny_input_takes_one_thread);
    tcase_add_test(tests, cores_are_used_but_never_oversubscribed);
    tcase_add_test(tests, workers_take_a_file_each_only_when_the_counts_agree);
    tcase_add_test(tests, a_pipe_is_never_divided);
    return suite;
}
