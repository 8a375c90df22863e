/* The losses as likelihoods, against the textbook's formulas in long doubles. */
#include <math.h>

#include "common/alloc.h"
#include "model/loss/loss.h"
#include "tests/unit/plain.h"
#include "tests/unit/suite.h"

static const char *const LOG_LINKED[] = {"poisson", "gamma", "tweedie", "negative-binomial"};
static const double COUNTS[] = {0, 1, 2.5, 11, 12, 40, 3000};

typedef struct {
    double value, slope, curvature;
} row_loss_t;

static row_loss_t row_at(const loss_t *loss, double shape, isa_t isa, double score, double target)
{
    row_loss_t row;
    row.value = loss_evaluate(
        loss, shape, isa,
        (loss_batch_t){1, 1, &target, &(double){1}, &score, &row.slope, .curvatures = &row.curvature});
    return row;
}

/* The textbook's forms cancel to nothing here. */
START_TEST(near_a_perfect_fit_the_loss_is_half_the_information_times_the_square)
{
    const loss_t *loss = loss_find(LOG_LINKED[_i]);
    double shape = plain_shape(loss), miss = 0x1p-20;
    for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++)
        for (int score = -20; score <= 30; score += 10) {
            double information = loss_information(loss, shape, score);
            row_loss_t row = row_at(loss, shape, isa, score + miss, exp(score));
            ck_assert_double_eq_tol(row.value / (information * miss * miss / 2), 1, 1e-5);
            ck_assert_double_eq_tol(row.slope / (information * miss), 1, 1e-5);
            ck_assert_double_eq_tol(row.curvature / information, 1, 1e-5);
        }
}

/* The proofs of convergence rest on this. */
START_TEST(the_curvature_changes_by_at_most_its_own_size)
{
    const loss_t *loss = loss_find(LOG_LINKED[_i]);
    for (size_t i = loss->target == TARGET_POSITIVE; i < COUNT_OF(COUNTS); i++)
        for (int score = -30; score < 30; score++) {
            double here = row_at(loss, plain_shape(loss), isa_best(), score, COUNTS[i]).curvature;
            double next = row_at(loss, plain_shape(loss), isa_best(), score + 0.01, COUNTS[i]).curvature;
            ck_assert_double_le(fabs(log(next / here)), 0.01 + 1e-12);
        }
}

START_TEST(poisson_is_the_limit_of_tweedie_and_of_the_negative_binomial)
{
    for (size_t i = 0; i < COUNT_OF(COUNTS); i++) {
        double expected = row_at(loss_find("poisson"), 0, isa_best(), 1.5, COUNTS[i]).value;
        ck_assert_double_eq_tol(row_at(loss_find("tweedie"), 1, isa_best(), 1.5, COUNTS[i]).value, expected,
                                1e-13 * expected);
        ck_assert_double_eq_tol(
            row_at(loss_find("negative-binomial"), MOST_THETA, isa_best(), 1.5, COUNTS[i]).value, expected,
            1e-8 * expected);
    }
}

static long double negative_binomial(long double theta, long double mean, long double y)
{
    return lgammal(y + theta) - lgammal(theta) - lgammal(y + 1) - theta * log1pl(mean / theta) -
           y * log1pl(theta / mean);
}

static double log_likelihood(const loss_t *loss, double shape, double score, double target, double trials)
{
    return trials *
           (loss_saturated(loss, shape, target, trials) - loss_deviance(loss, shape, &score, 1, target) / 2);
}

START_TEST(the_perfect_fit_and_the_deviance_make_the_log_likelihood)
{
    const loss_t *trials = loss_at(loss_position(loss_find("negative-binomial")) + 1);
    for (size_t i = 0; i < COUNT_OF(COUNTS); i++) {
        double y = COUNTS[i], k = floor(y), n = k + 2 * (double)(i % 3) + (k == 0);
        ck_assert_double_eq_tol(log_likelihood(loss_find("poisson"), 0, 2, y, 1),
                                2 * y - exp(2) - lgamma(y + 1), 1e-10);
        ck_assert_double_eq_tol(log_likelihood(loss_find("negative-binomial"), 0.7, 2, y, 1),
                                (double)negative_binomial(0.7, exp(2), y), 1e-10);
        ck_assert_double_eq_tol(log_likelihood(trials, 0, 2, k / n, n),
                                lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + 2 * k - n * log1p(exp(2)),
                                1e-10);
    }
}

START_TEST(the_terms_of_theta_are_the_derivatives_of_the_likelihood)
{
    static const double thetas[] = {1e-3, 0.7, 11.5, 12, 500};
    const long double step = 1e-4L;
    for (size_t t = 0; t < COUNT_OF(thetas); t++)
        for (size_t i = 0; i < COUNT_OF(COUNTS); i++) {
            long double at[3];
            for (int k = 0; k < 3; k++)
                at[k] = -negative_binomial(thetas[t] * expl((k - 1) * step), 4, COUNTS[i]);
            theta_terms_t terms = theta_terms(thetas[t], 4, COUNTS[i]);
            double size = 1 + fabs(terms.slope);
            ck_assert_double_eq_tol(terms.slope, (double)((at[2] - at[0]) / (2 * step)), 1e-8 * size);
            ck_assert_double_eq_tol(terms.curvature, (double)((at[2] - 2 * at[1] + at[0]) / (step * step)),
                                    1e-6 * size);
        }
}

/* Its sign then says whether the counts vary more than Poisson's. */
START_TEST(the_slope_of_a_huge_theta_keeps_its_digits)
{
    for (size_t i = 0; i < COUNT_OF(COUNTS); i++) {
        double excess = (COUNTS[i] - 4) * (COUNTS[i] - 4) - COUNTS[i];
        ck_assert_double_eq_tol(theta_terms(MOST_THETA, 4, COUNTS[i]).slope * 2 * MOST_THETA / excess, 1,
                                1e-7);
    }
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("likelihood", &tests);
    tcase_add_loop_test(tests, near_a_perfect_fit_the_loss_is_half_the_information_times_the_square, 0,
                        COUNT_OF(LOG_LINKED));
    tcase_add_loop_test(tests, the_curvature_changes_by_at_most_its_own_size, 0, COUNT_OF(LOG_LINKED));
    tcase_add_test(tests, poisson_is_the_limit_of_tweedie_and_of_the_negative_binomial);
    tcase_add_test(tests, the_perfect_fit_and_the_deviance_make_the_log_likelihood);
    tcase_add_test(tests, the_terms_of_theta_are_the_derivatives_of_the_likelihood);
    tcase_add_test(tests, the_slope_of_a_huge_theta_keeps_its_digits);
    return suite;
}
