#include "tests/unit/wide_fits.h"

#include <math.h>

#include "common/alloc.h"
#include "tests/unit/suite.h"

enum { NUMBERS = 3, SMALL_LEVELS = 6, LARGE_LEVELS = 1100 };

/* Rows of zeros, whose labels follow the NUMBERS columns that `signal` takes. */
static planted_t empty_table(const char *loss, size_t rows, size_t features, planted_t *signal)
{
    *signal = planted_new(loss, rows, NUMBERS, 0.3, rows);
    planted_t table = *signal;
    table.problem.features = features;
    table.values = vector_new(rows * features);
    table.targets = must_copy(signal->targets, rows, sizeof(double));
    return table;
}

planted_t text_table(const char *loss, size_t rows, size_t features)
{
    planted_t signal, table = empty_table(loss, rows, features, &signal);
    for (size_t i = 0; i < rows; i++) {
        double *row = table.values + i * features;
        for (size_t word = 0; word < 20 + i % 40; word++)
            row[(size_t)pow((double)features, random_uniform(&table.random)) - 1] += word % 2 ? 0.1 : 0.25;
        for (size_t j = 0; j < NUMBERS; j++)
            row[features - 1 - j] = fmax(signal.values[i * NUMBERS + j], 0);
    }
    planted_release(&signal);
    return table;
}

planted_t indicator_table(const char *loss, double size)
{
    size_t features = NUMBERS + SMALL_LEVELS + LARGE_LEVELS;
    planted_t signal, table = empty_table(loss, 2 * (size_t)LARGE_LEVELS, features, &signal);
    for (size_t i = 0; i < table.rows; i++) {
        double *row = table.values + i * features;
        for (size_t j = 0; j < NUMBERS; j++)
            row[j] = size * (3 + signal.values[i * NUMBERS + j]);
        row[NUMBERS + random_below(&table.random, SMALL_LEVELS)] = 1;
        row[NUMBERS + SMALL_LEVELS + i % LARGE_LEVELS] = 1;
    }
    planted_release(&signal);
    return table;
}

sim_fit_t *near_sim(const planted_t *table, size_t workers)
{
    sim_fit_t *sim = planted_sim(table, workers);
    for (size_t i = 0; i < workers; i++)
        sim->workers[i].pace = 1e-4;
    return sim;
}

void assert_optimal(const planted_t *table, sim_fit_t *sim, const char *method)
{
    const problem_t *problem = &table->problem;
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_msg(report->status == FIT_CONVERGED, "not converged: %s", report->message);
    ck_assert_str_eq(report->method, method);
    ck_assert_uint_eq(report->note_count, 0);
    const double *point = fit_point(sim->fit);
    plain_t rows = planted_rows(table, 0, table->rows);
    double *gradient = vector_new(problem_size(problem));
    double value = plain_objective(problem, &rows, point, gradient), squares = 0;
    size_t zeros = 0;
    for (size_t i = 0; i < problem_size(problem); i++) {
        bool is_weight = i % problem_width(problem) < problem->features;
        double l1 = is_weight ? problem->penalty.l1 : 0;
        double slope = point[i] == 0 ? fmax(fabs(gradient[i]) - l1, 0) : gradient[i] + copysign(l1, point[i]);
        ck_assert(is_weight || (problem->intercept ? fabs(slope) < 1e-4 : point[i] == 0));
        value += l1 * fabs(point[i]);
        if (is_weight && problem->penalty.l2 == 0)
            slope /= fmax(1, table->values[i % problem_width(problem)]);
        squares += is_weight ? slope * slope : 0;
        zeros += point[i] == 0;
    }
    ck_assert_double_le(squares,
                        fmax(4 * problem->penalty.l2 * 1e-8 * value, pow(1e-4 * problem->penalty.l1, 2)));
    ck_assert(problem->penalty.l1 == 0 || zeros > problem->features / 20);
    ck_assert_double_eq_tol(report->objective, value, 1e-12 * value);
    free(gradient);
}

void check_fit(planted_t *table, size_t workers, const char *options, const char *method)
{
    sim_fit_t *sim = near_sim(table, workers);
    planted_start(table, sim, options);
    assert_optimal(table, sim, method);
    sim_fit_destroy(sim);
    planted_release(table);
}
