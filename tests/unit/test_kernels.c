/* The sweep over rows, for every loss, form of storage and instruction set that this processor runs. */
#include <float.h>
#include <math.h>

#include "common/alloc.h"
#include "model/loss/elementary.h"
#include "solver/worker/hessian.h"
#include "tests/unit/blocks.h"
#include "tests/unit/plain.h"
#include "tests/unit/suite.h"

enum { LOSSES = 9, CASES = LOSSES * STORED_COUNT };

typedef struct {
    problem_t problem;
    random_rows_t *sample;
    size_t size;
    double *point, *gradient, *expected;
    team_t *team;
    objective_t *objective;
    random_t random;
} fixture_t;

static fixture_t fixture_new(int number, size_t rows, size_t features, size_t classes, isa_t isa,
                             size_t threads)
{
    const loss_t *loss = loss_at((size_t)number % LOSSES);
    fixture_t f = {.problem = {loss,
                               features,
                               loss->target == TARGET_CLASSES ? classes : 1,
                               true,
                               {.l2 = 0.01},
                               .shape = plain_shape(loss)},
                   .random = {rows * features},
                   .team = team_new(threads)};
    f.size = problem_size(&f.problem);
    f.sample = random_rows_new(&f.problem, rows, number / LOSSES, &f.random);
    f.point = random_point(&f.problem, &f.random);
    f.gradient = vector_new(f.size);
    f.expected = vector_new(f.size);
    f.objective = objective_new(&f.problem, &f.sample->dataset, f.team, isa);
    return f;
}

static void fixture_release(fixture_t *f)
{
    objective_destroy(f->objective);
    team_destroy(f->team);
    random_rows_destroy(f->sample);
    free(f->point);
    free(f->gradient);
    free(f->expected);
}

static void assert_matches_plain_loops(fixture_t *f)
{
    plain_t plain = {f->sample->dataset.rows, f->sample->values, f->sample->targets, f->sample->weights};
    double expected = plain_objective(&f->problem, &plain, f->point, f->expected);
    ck_assert_double_eq_tol(objective_evaluate(f->objective, f->point, f->gradient), expected,
                            1e-12 * expected);
    ck_assert_double_lt(plain_distance(f->size, f->gradient, f->expected), 1e-12);
}

START_TEST(every_instruction_set_matches_plain_loops_at_every_width)
{
    static const size_t widths[] = {1, 2, 7, 8, 9, 18, 33, 700};
    for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++)
        for (size_t w = 0; w < COUNT_OF(widths); w++) {
            fixture_t f = fixture_new(_i, 3 + 41 * w, widths[w], 13 - w, isa, 1);
            assert_matches_plain_loops(&f);
            fixture_release(&f);
        }
}

START_TEST(rows_without_weights_match_plain_loops)
{
    for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++) {
        fixture_t f = fixture_new(_i, 700, 9, 3, isa, 1);
        for (size_t i = 0; i < 700; i++)
            f.sample->weights[i] = 1;
        assert_matches_plain_loops(&f);
        fixture_release(&f);
    }
}

START_TEST(the_gradient_matches_finite_differences)
{
    const double step = 1e-6;
    fixture_t f = fixture_new(_i, 150, 11, 4, isa_best(), 1);
    for (size_t i = 0; i < f.size; i++) {
        f.point[i] += step;
        double above = objective_evaluate(f.objective, f.point, f.gradient);
        f.point[i] -= 2 * step;
        f.expected[i] = (above - objective_evaluate(f.objective, f.point, f.gradient)) / (2 * step);
        f.point[i] += step;
    }
    objective_evaluate(f.objective, f.point, f.gradient);
    ck_assert_double_lt(plain_distance(f.size, f.gradient, f.expected), 1e-7);
    fixture_release(&f);
}

static curvature_t *measure(fixture_t *f, size_t sample)
{
    curvature_t *curvature = curvature_new(&f->problem, FORM_FULL, NULL);
    float *by_row = must_alloc(curvature->count * f->sample->dataset.rows, sizeof *by_row);
    double value;
    ck_assert(objective_measure(f->objective, f->point, &value, f->gradient, curvature, by_row));
    ck_assert(isfinite(value));
    ck_assert(hessian_estimate(f->objective, curvature, by_row, sample, 1e9, &f->random));
    free(by_row);
    return curvature;
}

START_TEST(threads_change_nothing_but_rounding)
{
    fixture_t f = fixture_new(_i, 12001, 40, 3, isa_best(), 3),
              alone = fixture_new(_i, 12001, 40, 3, isa_best(), 1);
    ck_assert_ptr_null(loss_at(LOSSES));
    ck_assert_uint_eq(f.objective->sweeper_count, 3);
    assert_matches_plain_loops(&f);
    curvature_t *shared = measure(&f, 12001), *single = measure(&alone, 12001);
    for (size_t m = 0; m < single->count; m++) {
        const moments_t *a = &shared->blocks[m], *b = &single->blocks[m];
        ck_assert_double_lt(plain_distance(40, a->means, b->means), 1e-10);
        ck_assert_double_lt(plain_distance(40, a->diagonal, b->diagonal), 1e-10);
        ck_assert_double_lt(plain_distance(triangle_size(40), a->matrix, b->matrix), 1e-10);
    }
    curvature_destroy(shared);
    curvature_destroy(single);
    fixture_release(&f);
    fixture_release(&alone);
}

/* Along one contrast of the classes, B0 from all rows is the Hessian itself. */
static void assert_is_the_hessian(fixture_t *f, const curvature_t *curvature, size_t contrast)
{
    const double step = 1e-7;
    size_t width = problem_width(&f->problem), at = class_tree_row(curvature->tree, contrast) * width;
    double *direction = vector_new(f->size), *product = vector_new(f->size);
    for (size_t j = 0; j < width; j++)
        direction[at + j] = random_uniform(&f->random) - 0.5;
    class_tree_to_classes(curvature->tree, width, direction);
    objective_evaluate(f->objective, f->point, f->gradient);
    vector_add(f->size, step, direction, f->point);
    objective_evaluate(f->objective, f->point, f->expected);
    vector_add(f->size, -step, direction, f->point);
    vector_add(f->size, -1, f->gradient, f->expected);
    vector_scale(f->size, 1 / step, f->expected);
    for (size_t row = 0; row < f->size; row += width)
        vector_add(f->problem.features, -f->problem.penalty.l2, direction + row, f->expected + row);
    curvature_times(curvature, direction, product);
    class_tree_to_contrasts(curvature->tree, width, product);
    class_tree_to_contrasts(curvature->tree, width, f->expected);
    ck_assert_double_lt(plain_distance(width, product + at, f->expected + at), 1e-4);
    free(direction);
    free(product);
}

START_TEST(measured_curvature_is_the_derivative_of_the_gradient)
{
    for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++)
        for (size_t features = 13; features < 100; features += 60) { /* summed in doubles, then in floats */
            fixture_t f = fixture_new(_i, 400, features, 5, isa, 1);
            curvature_t *curvature = measure(&f, 400);
            for (size_t m = 0; m < curvature->count; m++) {
                const moments_t *block = &curvature->blocks[m];
                assert_is_the_hessian(&f, curvature, m);
                for (size_t j = 0, at = 0; j < features; at += features - j++)
                    ck_assert_double_eq_tol(block->matrix[at], block->diagonal[j], 1e-5 * block->diagonal[j]);
            }
            curvature_destroy(curvature);
            fixture_release(&f);
        }
}

START_TEST(a_sample_of_rows_estimates_the_matrix)
{
    fixture_t f = fixture_new(_i, 40000, 6, 3, isa_best(), 2);
    curvature_t *whole = measure(&f, 40000), *sampled = measure(&f, 10000);
    double error = plain_distance(triangle_size(6), sampled->blocks[0].matrix, whole->blocks[0].matrix);
    ck_assert_double_gt(error, 0);
    ck_assert_double_lt(error, 0.1);
    curvature_destroy(whole);
    curvature_destroy(sampled);
    fixture_release(&f);
}

static void assert_lists(const row_kernels_t *kernels, batch_t row, const double *plain)
{
    uint32_t features[37];
    double values[37], found[37] = {0};
    for (size_t i = kernels->list(row.block, row.first, features, values); i-- > 0;) {
        ck_assert(values[i] != 0);
        found[features[i]] += values[i];
    }
    for (size_t j = 0; j < 37; j++)
        ck_assert(found[j] == plain[j]);
}

START_TEST(row_kernels_match_plain_loops)
{
    for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++) {
        fixture_t f = fixture_new(_i * LOSSES, 50, 37, 1, isa, 1);
        const row_kernels_t *kernels = row_kernels_for(isa);
        for (size_t i = 0; i < 50; i++) {
            batch_t row = rows_batch(&f.objective->rows, i, 1);
            const double *plain = f.sample->values + i * 37;
            ck_assert_double_eq_tol(kernels->dot(row.block, row.first, f.point),
                                    vector_dot(37, plain, f.point), 1e-13);
            ck_assert_double_eq_tol(kernels->square(row.block, row.first), vector_dot(37, plain, plain),
                                    1e-12);
            assert_lists(kernels, row, plain);
            kernels->add(row.block, row.first, 0.3, f.gradient);
            vector_add(37, 0.3, plain, f.expected);
        }
        ck_assert_double_lt(plain_distance(37, f.gradient, f.expected), 1e-14);
        fixture_release(&f);
    }
}

START_TEST(an_overflow_is_never_a_finite_objective)
{
    fixture_t f = fixture_new(_i, 100, 20, 3, isa_best(), 1);
    for (size_t i = 0; i < f.size; i++)
        f.point[i] = i % 2 ? DBL_MAX : -DBL_MAX;
    f.objective->problem.penalty.l2 = 0;
    ck_assert(!isfinite(objective_evaluate(f.objective, f.point, f.gradient)));
    fixture_release(&f);
}

START_TEST(exp_and_log_are_within_a_few_units_of_libm)
{
    random_t random = {1};
    for (int i = 0; i < 200000; i++) {
        double x = (random_uniform(&random) - 0.3) * (i % 2 ? 999 : 5), y = exp(x);
        ck_assert(fabs(simd_exp(x) - y) <= 4 * DBL_EPSILON * y);
        ck_assert(fabs(simd_log(y) - log(y)) <= 4 * DBL_EPSILON * fabs(log(y)));
        ck_assert(fabs(simd_log1p(y) - log1p(y)) <= 4 * DBL_EPSILON * log1p(y));
    }
    ck_assert(isinf(simd_exp(710)) && isnan(simd_exp(NAN)));
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("kernels", &tests);
    tcase_add_loop_test(tests, every_instruction_set_matches_plain_loops_at_every_width, 0, CASES);
    tcase_add_loop_test(tests, threads_change_nothing_but_rounding, 0, CASES);
    tcase_add_loop_test(tests, rows_without_weights_match_plain_loops, 0, CASES);
    tcase_add_loop_test(tests, the_gradient_matches_finite_differences, 0, CASES);
    tcase_add_loop_test(tests, measured_curvature_is_the_derivative_of_the_gradient, 0, CASES);
    tcase_add_loop_test(tests, a_sample_of_rows_estimates_the_matrix, 0, CASES);
    tcase_add_loop_test(tests, row_kernels_match_plain_loops, 0, STORED_COUNT);
    tcase_add_loop_test(tests, an_overflow_is_never_a_finite_objective, 0, CASES);
    tcase_add_test(tests, exp_and_log_are_within_a_few_units_of_libm);
    return suite;
}
