/* What the tests of whole fits on planted tables share. */
#ifndef TESTS_UNIT_FIT_CHECKS_H
#define TESTS_UNIT_FIT_CHECKS_H

#include <math.h>

#include "tests/unit/planted.h"
#include "tests/unit/suite.h"

static inline sim_fit_t *uneven_sim(const planted_t *table, size_t workers)
{
    sim_fit_t *sim = planted_sim(table, workers);
    for (size_t i = 0; i < workers; i++)
        sim->workers[i].pace = 1 + 2 * (double)i;
    return sim;
}

static inline void assert_ends_at(const planted_t *table, sim_fit_t *sim, double optimum)
{
    const fit_report_t *report = sim_fit_finish(sim);
    ck_assert_msg(report->status == FIT_CONVERGED, "not converged: %s", report->message);
    double value = planted_objective(table, fit_point(sim->fit));
    ck_assert_double_eq_tol(value, optimum, 1e-8 * optimum);
    ck_assert_double_eq_tol(report->objective, value, 1e-9 * value);
}

/* Fits the table, and releases it. */
static inline double *cell(const planted_t *table, size_t row, size_t feature)
{
    return &table->values[row * table->problem.features + feature];
}

#endif
