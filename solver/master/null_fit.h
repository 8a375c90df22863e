/* The first rounds of inference: the likelihood's fixed sums, and the fit of the model that has only its
 * intercepts and offsets. They read no features, so they count as no passes. */
#ifndef SOLVER_MASTER_NULL_FIT_H
#define SOLVER_MASTER_NULL_FIT_H

#include "solver/likelihood.h"
#include "solver/master/solve.h"

typedef struct {
    solve_t *solve;
    double mass; /* of all rows */
    double totals[LIKELIHOOD_COUNT];
    double *intercepts;
    double loss; /* the mean, at the intercepts */

    size_t rounds;
    double *sums;
    double low, high, reach; /* for one output: what brackets the best intercept, and the longest step */
} null_fit_t;

bool null_fit_init(null_fit_t *fit, solve_t *solve); /* false when memory runs out; release it either way */
void null_fit_release(null_fit_t *fit);

void null_fit_request(const null_fit_t *fit, writer_t *out);
void null_fit_take(null_fit_t *fit, reader_t *in); /* as a method's reply */
bool null_fit_end_round(null_fit_t *fit);          /* true when it is done; it may fail the solve */

static inline double null_fit_deviance(const null_fit_t *fit, double mean_loss)
{
    return fmax(2 * (fit->mass * mean_loss - fit->totals[LIKELIHOOD_LEAST_LOSS]), 0);
}

#endif
