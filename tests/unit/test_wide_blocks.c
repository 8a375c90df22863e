/* The blocks in the L-BFGS model: groups of features under l1, and what a private site sums for them. */
#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/commands.h"
#include "solver/overlaps.h"
#include "tests/unit/suite.h"
#include "tests/unit/wide_fits.h"

enum { NAME_WORDS = 3, FIRST_NAME = 30, NARROW = 8 };

/* The rarer words come in threes, as those of a name do. Now and then one of a name's words is missing. */
static planted_t names_table(const char *loss)
{
    planted_t table = text_table(loss, 6000, 1500);
    size_t features = table.problem.features;
    for (double *row = table.values; row < table.values + table.rows * features; row += features)
        for (size_t j = FIRST_NAME; j + NAME_WORDS < features - NAME_WORDS; j += NAME_WORDS) {
            double count = row[j];
            for (size_t word = 0; word < NAME_WORDS; word++)
                row[j + word] = count > 0 && random_uniform(&table.random) < 0.98 ? count : 0;
        }
    table.problem.penalty = (penalty_t){.l1 = 3e-5};
    return table;
}

START_TEST(many_rows_of_text_converge_under_l1)
{
    planted_t table = text_table(_i % 2 ? "logistic" : "poisson", 6000, 1500);
    table.problem.penalty = (penalty_t){.l1 = 3e-4};
    table.problem.intercept = _i < 2;
    check_fit(&table, 1 + (size_t)_i % 3, "method: l-bfgs", "l-bfgs");
}

START_TEST(groups_save_passes_and_give_what_older_workers_do)
{
    static const char *const losses[] = {"logistic", "poisson", "squared"};
    planted_t table = names_table(losses[_i % 3]);
    table.problem.intercept = _i < 3;
    sim_fit_t *sim = near_sim(&table, _i % 2 ? 4 : 1);
    planted_start(&table, sim, "method: l-bfgs\nsynchronous: true");
    assert_optimal(&table, sim, "l-bfgs");
    fit_report_t grouped = *fit_report(sim->fit);
    sim->capabilities &= ~CAPABILITY_GROUPS;
    planted_start(&table, sim, "method: l-bfgs\nsynchronous: true");
    assert_optimal(&table, sim, "l-bfgs");
    ck_assert_double_eq_tol(grouped.objective, fit_report(sim->fit)->objective, 1e-8 * grouped.objective);
    ck_assert_double_lt(grouped.passes, fit_report(sim->fit)->passes / 4);
    sim_fit_destroy(sim);
    planted_release(&table);
}

/* Their blocks are singular, and the optimum is not unique. */
START_TEST(copies_and_negated_copies_converge_under_l1)
{
    planted_t table = text_table("logistic", 2000, 1500);
    for (size_t i = 0; i < table.rows; i++)
        for (double *word = table.values + i * 1500; word < table.values + i * 1500 + 1200; word += 2)
            word[1] = _i % 2 ? -word[0] : word[0];
    table.problem.penalty = (penalty_t){.l1 = 1e-4};
    table.problem.intercept = _i < 2;
    check_fit(&table, 2, "method: l-bfgs", "l-bfgs");
}

/* Every pair of them seems to overlap, though none is correlated. */
START_TEST(dense_signs_converge_under_l1)
{
    planted_t table = planted_new("logistic", 1000, 300, 0, 1);
    for (size_t i = 0; i < table.rows * table.problem.features; i++)
        table.values[i] = copysign(1, table.values[i]);
    table.problem.penalty = (penalty_t){.l1 = 5e-3};
    check_fit(&table, 2, "method: l-bfgs\nmax_passes: 60", "l-bfgs");
}

static bool approve_all(void *context, const double *weights, size_t parameters, const char *among,
                        err_t *err)
{
    (void)context, (void)weights, (void)parameters, (void)among, (void)err;
    return true;
}

START_TEST(a_private_site_among_others_converges)
{
    planted_t table = _i ? names_table("logistic") : text_table("logistic", 6000, 1500);
    sim_fit_t *sim = near_sim(&table, 3);
    sim->workers[1].censor.approve = approve_all;
    planted_start(&table, sim, "method: l-bfgs");
    assert_optimal(&table, sim, "l-bfgs");
    sim_fit_destroy(sim);
    planted_release(&table);
}

/* One worker that has finished a fit of NARROW correlated features, and so takes a Move. */
static sim_fit_t *ready_sim(bool is_private)
{
    planted_t table = planted_new("logistic", 500, NARROW, 0.9, 1);
    sim_fit_t *sim = near_sim(&table, 1);
    sim->workers->censor.approve = is_private ? approve_all : NULL;
    planted_start(&table, sim, "method: l-bfgs");
    assert_optimal(&table, sim, "l-bfgs");
    planted_release(&table);
    return sim;
}

static writer_t *begin_move(sim_fit_t *sim, sums_choice_t sums)
{
    writer_t *request = &sim->workers->request;
    request->size = sim->workers->reply.size = 0;
    put_raw(request, (uint8_t[]){COMMAND_MOVE, VIEW_WHOLE, MOVE_TO_ZERO, (uint8_t)sums, 0}, 5);
    return request;
}

/* The answer from its moments' end. It has failed if the worker refused. */
static reader_t end_move(sim_fit_t *sim)
{
    sim_shard_t *worker = sim->workers;
    reader_t request = reader_of(worker->request.data, worker->request.size);
    if (!task_handle(worker->task, &request, &worker->reply, &(err_t){0}))
        return (reader_t){.failed = true};
    reader_t answer = reader_of(worker->reply.data, worker->reply.size);
    get_raw(&answer, 1 + (1 + 3 * (NARROW + 1)) * sizeof(double));
    return answer;
}

static double first_block_sum(sim_fit_t *sim, uint32_t period)
{
    writer_t *request = begin_move(sim, SUMS_BLOCK);
    put_u8(request, 1); /* the first feature alone */
    put_u32(request, period);
    reader_t answer = end_move(sim);
    const uint8_t *triangle = get_raw(&answer, 3 * sizeof(float));
    ck_assert(reader_done(&answer));
    return packed_float(triangle, 0);
}

/* With a period of 500, a sample is one row. */
START_TEST(a_private_site_sums_no_sample_of_rows)
{
    sim_fit_t *sim = ready_sim(_i);
    double ratio = 500 * first_block_sum(sim, 500) / first_block_sum(sim, 1);
    ck_assert_int_eq(fabs(ratio - 1) < 1e-6, _i);
    writer_t *request = begin_move(sim, SUMS_OVERLAPS);
    for (size_t j = 0; j < NARROW; j++)
        put_raw(request, &(brief_t){brief_of(4)}, sizeof(brief_t));
    reader_t answer = end_move(sim);
    ck_assert_int_eq(get_overlaps(&answer, NARROW).count == 0, _i);
    ck_assert(reader_done(&answer));
    sim_fit_destroy(sim);
}

START_TEST(a_worker_refuses_groups_that_cannot_be)
{
    static const struct {
        uint8_t size;
        uint32_t seat;
    } layouts[] = {{2, 1}, {1, 0}, {GROUP_SEATS + 1, 1}, {2, 2}, {2, GROUP_SEATS}, {2, UINT32_MAX - 1}};
    sim_fit_t *sim = ready_sim(false);
    writer_t *request = begin_move(sim, SUMS_GROUPS);
    put_u32(request, 1);
    put_u8(request, layouts[_i].size);
    for (size_t j = 0; j < NARROW; j++)
        put_u32(request, j == 0 ? 0 : j == 1 ? layouts[_i].seat : NO_SEAT);
    ck_assert_int_eq(end_move(sim).failed, _i > 0);
    sim_fit_destroy(sim);
}

START_TEST(a_master_refuses_overlaps_that_cannot_be)
{
    static const overlap_t pairs[] = {{0, 1, 1}, {1, 1, 1}, {1, 0, 1},  {0, NARROW, 1},
                                      {0, 1, 0}, {0, 1, 2}, {0, 1, NAN}};
    writer_t out = {0};
    put_u32(&out, 1);
    put_raw(&out, &pairs[_i], sizeof *pairs);
    reader_t in = reader_of(out.data, out.size);
    ck_assert_uint_eq(get_overlaps(&in, NARROW).count, _i == 0);
    ck_assert_int_eq(in.failed, _i > 0);
    writer_release(&out);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("wide blocks", &tests);
    tcase_add_loop_test(tests, many_rows_of_text_converge_under_l1, 0, 4);
    tcase_add_loop_test(tests, groups_save_passes_and_give_what_older_workers_do, 0, 6);
    tcase_add_loop_test(tests, copies_and_negated_copies_converge_under_l1, 0, 4);
    tcase_add_test(tests, dense_signs_converge_under_l1);
    tcase_add_loop_test(tests, a_private_site_among_others_converges, 0, 2);
    tcase_add_loop_test(tests, a_private_site_sums_no_sample_of_rows, 0, 2);
    tcase_add_loop_test(tests, a_worker_refuses_groups_that_cannot_be, 0, 6);
    tcase_add_loop_test(tests, a_master_refuses_overlaps_that_cannot_be, 0, 7);
    return suite;
}
