#include <math.h>

#include "common/alloc.h"
#include "common/random.h"
#include "model/shard_sums.h"
#include "tests/unit/suite.h"

enum { SHARDS = 3, ROWS = 6000, LEAST_ROWS = 4 };

/* A score is `centre` plus `spread` times a number around 0 or 1, rounded to `step` if that is not 0. */
static const struct {
    double centre, spread, step, outlier;
} shapes[] = {
    {0, 1, 0, 0},      {-5, 1e-6, 0, 0}, {1e9, 1, 0, 0}, {0, 1e-300, 0, 0}, {0, 1e300, 0, 0},
    {0, 1, 0, -1e308}, {0, 1, 0.5, 0},   {3, 0, 0, 0},   {0, 0, 0, 0},      {0, 1, 0, -5e-324},
};

static ranked_t *draw_rows(size_t shape, uint64_t seed)
{
    random_t random = {seed};
    ranked_t *rows = must_alloc(ROWS, sizeof *rows);
    for (size_t i = 0; i < ROWS; i++) {
        bool second = random_uniform(&random) < 0.3;
        double number = second + 4 * random_uniform(&random) - 2, step = shapes[shape].step;
        rows[i].score =
            shapes[shape].centre + shapes[shape].spread * (step ? round(number / step) * step : number);
        if (i % 500 == 0 && shapes[shape].outlier)
            rows[i].score = i % 1000 ? shapes[shape].outlier : -shapes[shape].outlier;
        rows[i].weight = (second ? 1 : -1) * (double)(i % 4);
    }
    return rows;
}

START_TEST(the_exact_area_is_within_the_bound_at_any_scale)
{
    size_t shape = (size_t)_i / 2, least_rows = _i % 2 ? LEAST_ROWS : 0, count = 0;
    ranked_t *rows = draw_rows(shape, 1), *all = must_copy(rows, ROWS, sizeof *rows);
    score_bin_t *bins = must_alloc((size_t)SHARDS * AUC_MOST_BINS, sizeof *bins);
    for (size_t shard = 0; shard < SHARDS; shard++)
        count += auc_make_bins(rows + shard * ROWS / SHARDS, ROWS / SHARDS, least_rows, bins + count);
    for (size_t i = 0; i < count; i++)
        ck_assert(bins[i].low < bins[i].high);
    auc_estimate_t estimate = auc_estimate(bins, count);
    ck_assert_double_le(fabs(estimate.value - auc_exact(all, ROWS)), estimate.error_bound + 1e-12);
    if (shapes[shape].spread > 0 && shapes[shape].step == 0)
        ck_assert_double_lt(estimate.error_bound, least_rows ? 0.02 : 0.002);
    free(bins);
    free(all);
    free(rows);
}
END_TEST

START_TEST(a_private_bin_has_enough_rows_of_a_class_or_none)
{
    ranked_t *rows = draw_rows((size_t)_i, 2), *all = must_copy(rows, ROWS, sizeof *rows);
    score_bin_t bins[AUC_MOST_BINS];
    size_t count = auc_make_bins(rows, ROWS, LEAST_ROWS, bins);
    ck_assert(count > 0 && bins[0].low == -INFINITY && bins[count - 1].high == INFINITY);
    for (size_t b = 0; b < count; b++) {
        double members[2] = {0}, weights[2] = {0};
        for (const ranked_t *row = all; row < all + ROWS; row++) {
            bool inside = row->weight != 0 && row->score >= bins[b].low && row->score < bins[b].high;
            members[row->weight > 0] += inside;
            weights[row->weight > 0] += inside ? fabs(row->weight) : 0;
        }
        for (size_t k = 0; k < 2; k++)
            ck_assert((members[k] == 0 || members[k] >= LEAST_ROWS) && weights[k] == bins[b].weights[k]);
        ck_assert(b == 0 || bins[b].low == bins[b - 1].high);
    }
    free(all);
    free(rows);
}
END_TEST

START_TEST(an_overflow_or_a_single_class_has_no_area)
{
    score_bin_t bins[AUC_MOST_BINS];
    ck_assert_uint_eq(auc_make_bins((ranked_t[]){{1, 1}, {NAN, -1}}, 2, 0, bins), 0);
    ck_assert_uint_eq(auc_make_bins((ranked_t[]){{1, 1}, {2, 1}, {INFINITY, 0}}, 3, 0, bins), 2);
    ck_assert_double_nan(auc_estimate(bins, 2).value);
}
END_TEST

static bool is_readable(const writer_t *bytes, size_t size)
{
    err_t err;
    shard_sums_t read = {0};
    bool ok = shard_sums_read(&read, reader_of(bytes->data, size), &err);
    shard_sums_release(&read);
    return ok;
}

START_TEST(sums_that_are_cut_short_or_have_an_empty_bin_are_refused)
{
    score_bin_t bin = {0, 1, {2, 3}};
    shard_sums_t sums = {{5, .weight = 5}, &bin, 1, .warnings = {(char *[]){"odd"}, 1}};
    writer_t bytes = {0};
    shard_sums_write(&sums, &bytes);
    for (size_t size = 0; size <= bytes.size; size++)
        ck_assert(is_readable(&bytes, size) == (size == bytes.size));
    bytes.size = 0;
    bin.high = bin.low;
    shard_sums_write(&sums, &bytes);
    ck_assert(!is_readable(&bytes, bytes.size));
    writer_release(&bytes);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("auc", &tests);
    tcase_add_loop_test(tests, the_exact_area_is_within_the_bound_at_any_scale, 0, 2 * COUNT_OF(shapes));
    tcase_add_loop_test(tests, a_private_bin_has_enough_rows_of_a_class_or_none, 0, COUNT_OF(shapes));
    tcase_add_test(tests, an_overflow_or_a_single_class_has_no_area);
    tcase_add_test(tests, sums_that_are_cut_short_or_have_an_empty_bin_are_refused);
    return suite;
}
