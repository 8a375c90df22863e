/* Tables with labels drawn from a known model, which a test may alter before it saves them as LIBSVM. */
#ifndef TESTS_UNIT_PLANTED_H
#define TESTS_UNIT_PLANTED_H

#include "tests/unit/plain.h"
#include "tests/unit/sim_fit.h"

typedef struct {
    problem_t problem; /* with an intercept, and l2 of 1/rows */
    size_t rows;
    double *values, *targets;
    random_t random;
} planted_t;

/* Each column is correlated with the one before. Softmax has four classes. */
planted_t planted_new(const char *loss, size_t rows, size_t features, double correlation, uint64_t seed);
void planted_release(planted_t *table);
void planted_sort(planted_t *table); /* by label */

plain_t planted_rows(const planted_t *table, size_t first, size_t count);
double planted_objective(const planted_t *table, const double *point); /* without l1 */

/* The least objective, by damped Newton steps with a Hessian from finite differences. For small, well-scaled
 * tables. `point` may be NULL. */
double planted_optimum(const planted_t *table, double *point);

sim_fit_t *planted_sim(const planted_t *table, size_t workers);

char *planted_loss(const planted_t *table); /* lines of YAML, with its power or theta; the caller frees */

/* Starts a job with the table's loss, penalties and intercept, and with more lines of YAML. */
void planted_start(const planted_t *table, sim_fit_t *sim, const char *more);

#endif
