/* The sums over rows that a likelihood needs and that no weight changes: the answer to COMMAND_LIKELIHOOD.
 * They count rows whose weight is above zero, and take the weights as the files give them. */
#ifndef SOLVER_LIKELIHOOD_H
#define SOLVER_LIKELIHOOD_H

typedef enum {
    LIKELIHOOD_ROWS,
    LIKELIHOOD_FRACTIONS,   /* rows whose label should be a count, and is not whole */
    LIKELIHOOD_LEAST_LOSS,  /* that of a perfect fit, which is zero except with trials */
    LIKELIHOOD_SATURATED,   /* the log-likelihood of a perfect fit, where the dispersion is fixed */
    LIKELIHOOD_LOG_WEIGHTS, /* not weighted */
    LIKELIHOOD_LOG_LABELS,  /* of those above zero */
    LIKELIHOOD_LABELS,
    LIKELIHOOD_OFFSETS,
    LIKELIHOOD_COUNT,
} likelihood_total_t;

#endif
