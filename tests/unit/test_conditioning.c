/* `converged` on tables that strain double precision, judged against an optimum in extended precision.
 *
 * CONDITIONING_DRAWS sets how many tables are drawn, and CONDITIONING_SEED the first. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "tests/unit/reference.h"
#include "tests/unit/suite.h"

#ifdef SANITIZED
enum { DRAWS = 60 }; /* each takes five times as long, and the plain build has run the rest */
#else
enum { DRAWS = 200 };
#endif
enum { MANY_PASSES = 100 };

static const double TOL = 1e-8;

typedef struct {
    size_t draws, converged, separable, stalled, slow, false_claims, doubtful;
} conditioning_counts_t;

static double *cell(const planted_t *table, size_t row, size_t feature)
{
    return &table->values[row * table->problem.features + feature];
}

static double power_of_ten(planted_t *table, double low, double high)
{
    return pow(10, low + (high - low) * random_uniform(&table->random));
}

/* Each of these rewrites the `count` columns from `first`, whose normal values the labels depend on. */
typedef void column_maker_t(planted_t *table, size_t first, size_t count);

static void rescale(planted_t *table, size_t first, size_t count)
{
    for (size_t j = first; j < first + count; j++) {
        double scale = power_of_ten(table, -6, 6), offset = scale * power_of_ten(table, -2, 6);
        for (size_t i = 0; i < table->rows; i++)
            *cell(table, i, j) = offset + scale * *cell(table, i, j);
    }
}

/* A start in milliseconds, an end, and perhaps the duration between them. */
static void timestamps(planted_t *table, size_t first, size_t count)
{
    double span = power_of_ten(table, 5, 10), duration = power_of_ten(table, 1.5, 5);
    for (size_t i = 0; i < table->rows; i++) {
        double *row = cell(table, i, first);
        row[0] = round(1.7e12 + span * row[0]);
        if (count > 1)
            row[1] = row[0] + round(duration * (5 + row[1]));
        if (count > 2)
            row[2] = row[1] - row[0];
    }
}

static void near_twins(planted_t *table, size_t first, size_t count)
{
    double apart = power_of_ten(table, -9, -2);
    for (size_t i = 0; i < table->rows; i++)
        for (size_t j = first + 1; j < first + count; j++)
            *cell(table, i, j) = *cell(table, i, first) + apart * *cell(table, i, j);
}

static void powers_of_a_year(planted_t *table, size_t first, size_t count)
{
    for (size_t i = 0; i < table->rows; i++) {
        double year = round(1990 + 15 * *cell(table, i, first));
        for (size_t j = 0; j < count; j++)
            *cell(table, i, first + j) = pow(year, (double)j + 1);
    }
}

/* Decimals, of which the last is the sum of the others. Alone, it is a constant. */
static void sums(planted_t *table, size_t first, size_t count)
{
    for (size_t i = 0; i < table->rows; i++) {
        double *row = cell(table, i, first), thousandths = count == 1 ? 1234 : 0;
        for (size_t j = 0; j + 1 < count; j++) {
            thousandths += round(1000 * row[j]);
            row[j] = round(1000 * row[j]) / 1000;
        }
        row[count - 1] = thousandths / 1000;
    }
}

/* Indicators of one factor, whose later levels have a row or two. */
static void rare_categories(planted_t *table, size_t first, size_t count)
{
    for (size_t i = 0; i < table->rows; i++) {
        double *row = cell(table, i, first);
        size_t level = count > 2 && row[0] > 0;
        if (random_below(&table->random, table->rows) < count)
            level = count - 1 - random_below(&table->random, min_size(count, 2));
        for (size_t j = 0; j < count; j++)
            row[j] = j == level;
    }
}

static void heavy_tails(planted_t *table, size_t first, size_t count)
{
    for (size_t i = 0; i < table->rows; i++)
        for (size_t j = first; j < first + count; j++)
            *cell(table, i, j) = exp(2 * *cell(table, i, j));
    *cell(table, 0, first) *= power_of_ten(table, 0, 7);
}

static void rewrite_columns(planted_t *table)
{
    static column_maker_t *const makers[] = {rescale, timestamps,      near_twins,      powers_of_a_year,
                                             sums,    rare_categories, rare_categories, heavy_tails};
    for (size_t first = 0, count; first < table->problem.features; first += count) {
        count = min_size(1 + random_below(&table->random, 4), table->problem.features - first);
        makers[random_below(&table->random, COUNT_OF(makers))](table, first, count);
    }
}

static planted_t draw_table(uint64_t seed)
{
    size_t losses = 1;
    while (loss_at(losses))
        losses++;
    random_t random = {seed};
    const loss_t *loss = loss_at(seed % losses);
    size_t rows = 40 + random_below(&random, 200), features = 2 + random_below(&random, 7);
    planted_t table = planted_new(loss->name, rows, features, 0.9 * random_uniform(&random), seed);
    for (size_t k = 0; loss_has_classes(loss) && k < max_size(table.problem.outputs, 2); k++)
        table.targets[1 + k] = (double)k;
    for (size_t i = 1; loss->target == TARGET_COUNT && seed / losses % 2 && i < rows; i++)
        table.targets[i] = floor(table.targets[i] / 4); /* many zeros */
    rewrite_columns(&table);
    double l2 = 1 / (double)rows, l1 = power_of_ten(&table, -5, -1), tiny = power_of_ten(&table, -12, -5);
    const penalty_t penalties[] = {{0, 0}, {0, 0}, {l2, 0}, {tiny, 0}, {0, l1}, {l2, l1}};
    table.problem.penalty = penalties[random_below(&random, COUNT_OF(penalties))];
    table.problem.intercept = random_below(&random, 8) > 0;
    return table;
}

static void judge_draw(uint64_t seed, conditioning_counts_t *counts)
{
    static const char *const options[] = {
        "", "", "", "", "curvature: full", "synchronous: true", "curvature: diagonal\nmax_passes: 500"};
    planted_t table = draw_table(seed);
    sim_fit_t *sim = planted_sim(&table, 1 + random_below(&table.random, 5));
    const char *option = options[random_below(&table.random, COUNT_OF(options))];
    for (size_t i = 0; i < sim->count; i++)
        sim->workers[i].pace = 1 + 3 * random_uniform(&table.random);
    planted_start(&table, sim, option);
    const fit_report_t *report = sim_fit_finish(sim);
    double optimum = reference_optimum(&table), gap = 0;
    if (schema_features(sim->schema) ==
        table.problem.features) /* a last column of zeros is not in the file */
        gap = reference_objective(&table, fit_point(sim->fit)) / optimum - 1;
    bool converged = report->status == FIT_CONVERGED, diagonal = strstr(option, "diagonal");
    bool separable = report->status == FIT_FAILED && strstr(report->message, "separable");
    bool wrong = converged ? !(gap <= TOL && gap <= report->gap + TOL / 100)
                           : separable && optimum > 1 / (double)table.rows;
    bool stalled = !converged && !separable && !diagonal, doubtful = converged && gap < -TOL;
    counts->draws++;
    counts->converged += converged;
    counts->separable += separable;
    counts->stalled += stalled;
    counts->slow += report->passes > MANY_PASSES && !diagonal;
    counts->false_claims += wrong;
    counts->doubtful += doubtful;
    if (wrong || stalled || doubtful)
        printf("CONDITIONING_SEED=%llu: %s, l2 %g, l1 %g, %.0f passes, gap %.1e, claimed %.1e: %s\n",
               (unsigned long long)seed, table.problem.loss->name, table.problem.penalty.l2,
               table.problem.penalty.l1, report->passes, gap, report->gap, report->message);
    sim_fit_destroy(sim);
    planted_release(&table);
}

static uint64_t from_environment(const char *name, uint64_t otherwise)
{
    const char *value = getenv(name);
    return value ? strtoull(value, NULL, 10) : otherwise;
}

/* A draw is doubtful if the fit beats the reference, which then cannot judge it. */
START_TEST(converged_is_true_of_every_drawn_table)
{
    conditioning_counts_t counts = {0};
    uint64_t first = from_environment("CONDITIONING_SEED", 0),
             draws = from_environment("CONDITIONING_DRAWS", DRAWS);
    for (uint64_t seed = first; seed < first + draws; seed++)
        judge_draw(seed, &counts);
    printf("%zu draws: %zu converged, %zu of them falsely and %zu beyond the reference; %zu separable, %zu "
           "stalled, %zu over %d passes\n",
           counts.draws, counts.converged, counts.false_claims, counts.doubtful, counts.separable,
           counts.stalled, counts.slow, MANY_PASSES);
    fflush(stdout);
    ck_assert_uint_eq(counts.false_claims, 0);
    ck_assert_uint_le(200 * (counts.stalled + counts.doubtful), counts.draws);
    ck_assert_uint_le(20 * counts.slow, counts.draws);
}

static bool has_note(const fit_report_t *report, const char *text)
{
    for (size_t i = 0; i < report->note_count; i++)
        if (strstr(report->notes[i], text))
            return true;
    return false;
}

static void release(sim_fit_t *sim, planted_t *table)
{
    sim_fit_destroy(sim);
    planted_release(table);
}

static const char *const STARTS[] = {"", "method: dave-qn"};

START_TEST(a_sum_of_columns_gets_the_same_small_weights_on_any_number_of_workers)
{
    planted_t table = planted_new("logistic", 300, 4, 0.3, 1);
    sums(&table, 1, 3);
    table.problem.penalty.l2 = 0;
    double first[5];
    for (size_t workers = 1; workers <= 4; workers++) {
        sim_fit_t *sim = planted_sim(&table, workers);
        planted_start(&table, sim, STARTS[_i]);
        const fit_report_t *report = sim_fit_finish(sim);
        ck_assert_int_eq(report->status, FIT_CONVERGED);
        ck_assert(has_note(report, "the smallest were taken: 2, 3, 4") &&
                  !has_note(report, "no finite optimum"));
        if (workers == 1)
            vector_copy(5, fit_point(sim->fit), first);
        ck_assert_double_lt(vector_dot(5, first, first), 10);
        ck_assert_double_lt(plain_distance(5, fit_point(sim->fit), first), 1e-4);
        sim_fit_destroy(sim);
    }
    planted_release(&table);
}

/* The last column is 1 in three rows, which all have the lowest label. */
START_TEST(a_weight_with_no_finite_optimum_is_named_and_stays_moderate)
{
    static const char *const losses[] = {"logistic", "softmax", "poisson"};
    planted_t table = planted_new(losses[_i % 3], 300, 3, 0.3, 1);
    for (size_t i = 0; i < table.rows; i++) {
        *cell(&table, i, 2) = i < 3;
        table.targets[i] = i < 3 ? 0 : table.targets[i];
    }
    table.problem.penalty.l2 = 0;
    sim_fit_t *sim = planted_sim(&table, 2);
    planted_start(&table, sim, STARTS[_i / 3]);
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_int_eq(report->status, FIT_CONVERGED);
    ck_assert(has_note(report, "to bound them: 3"));
    ck_assert_double_le(reference_objective(&table, fit_point(sim->fit)),
                        reference_optimum(&table) * (1 + TOL));
    for (size_t a = 0; a < problem_size(&table.problem); a++)
        ck_assert_double_lt(fabs(fit_point(sim->fit)[a]), 1000);
    release(sim, &table);
}

/* The weights that would use the difference cancel to fourteen digits, so their own rounding spoils the fit.
 */
START_TEST(a_table_beyond_double_precision_stalls_and_names_its_columns)
{
    planted_t table = planted_new("squared", 200, 3, 0, 1);
    for (size_t i = 0; i < table.rows; i++) {
        double *row = cell(&table, i, 0);
        table.targets[i] = M_PI * row[2] + 1e-5 * row[0];
        row[1] = 1e11 * row[1];
        row[2] = M_E * row[1] + 30 * row[2];
    }
    table.problem.penalty.l2 = 0;
    sim_fit_t *sim = planted_sim(&table, 2);
    planted_start(&table, sim, "");
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_int_eq(report->status, FIT_STALLED);
    ck_assert_msg(strstr(report->message, "cancel most: 2, 3"), "%s", report->message);
    ck_assert_double_gt(report->gap, TOL);
    release(sim, &table);
}

START_TEST(old_workers_estimate_the_gap_only_without_large_offsets_and_say_so)
{
    planted_t table = planted_new("logistic", 300, 3, 0.3, 1);
    table.problem.penalty.l2 = 0;
    if (_i == 1)
        timestamps(&table, 0, 2);
    sim_fit_t *sim = planted_sim(&table, 2);
    sim->capabilities = 0;
    planted_start(&table, sim, "");
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_int_eq(report->status, _i == 0 ? FIT_CONVERGED : FIT_STALLED);
    ck_assert(_i == 0 ? has_note(report, "estimated, not proved")
                      : strstr(report->message, "upgrade") != NULL);
    release(sim, &table);
}

START_TEST(a_model_too_large_to_check_exactly_does_not_claim_to_have_converged)
{
    planted_t table = planted_new("squared", 900, 300, 0.3, 1);
    table.problem.penalty.l2 = 0;
    sim_fit_t *sim = planted_sim(&table, 2);
    sim->memory = 2000000;
    planted_start(&table, sim, "");
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_int_eq(report->status, FIT_STALLED);
    ck_assert_msg(strstr(report->message, "too large for the exact check"), "%s", report->message);
    release(sim, &table);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("conditioning", &tests);
    tcase_add_test(tests, converged_is_true_of_every_drawn_table);
    tcase_add_loop_test(tests, a_sum_of_columns_gets_the_same_small_weights_on_any_number_of_workers, 0, 2);
    tcase_add_loop_test(tests, a_weight_with_no_finite_optimum_is_named_and_stays_moderate, 0, 6);
    tcase_add_test(tests, a_table_beyond_double_precision_stalls_and_names_its_columns);
    tcase_add_loop_test(tests, old_workers_estimate_the_gap_only_without_large_offsets_and_say_so, 0, 2);
    tcase_add_test(tests, a_model_too_large_to_check_exactly_does_not_claim_to_have_converged);
    return suite;
}
