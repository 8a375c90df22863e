/* What a fit with standard errors leaves in its model, under the key "inference". model_report.h reads it. */
#ifndef MODEL_INFERENCE_H
#define MODEL_INFERENCE_H

#include "model/loss/loss.h"

typedef enum { ERRORS_NONE, ERRORS_CLASSIC, ERRORS_ROBUST, ERRORS_CLUSTERED } error_kind_t;
typedef enum { TERM_ESTIMATED, TERM_ALIASED, TERM_UNBOUNDED } term_status_t;

/* Each ends with NULL. */
extern const char *const error_kind_names[], *const term_status_names[];

/* A number that is undefined is NaN. */
typedef struct {
    error_kind_t kind;
    bool intercept, fitted_theta;
    bool exact_fit; /* the residuals are only rounding */
    double rows, clusters, rank;
    double deviance, null_deviance, aic, dispersion;

    /* Laid out as a model's point. Under softmax the first class is the reference, and is not read. */
    const double *estimates;
    double *errors;
    term_status_t *statuses;
} inference_t;

static inline bool loss_has_likelihood(const loss_t *loss)
{
    return loss->slope_range != SLOPES_OF_ONE_SIGN;
}

json_t *inference_to_json(const inference_t *inference, const schema_t *schema); /* NULL without memory */

/* The start of a table's row: the term's `name`, and its `class` if there are several outputs. The feature
 * after the last is the intercept. NULL without memory. */
json_t *term_to_json(const schema_t *schema, size_t output, size_t feature);

#endif
