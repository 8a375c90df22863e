/* What a user can say about a fit. Whoever fills these in owns what they point to. docs/jobs.md explains
 * each.
 */
#ifndef SOLVER_SETTINGS_H
#define SOLVER_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "data/options.h"
#include "model/inference.h"

typedef enum { METHOD_AUTO, METHOD_DAVE_QN, METHOD_DAVE_RPG, METHOD_DANE, METHOD_LBFGS } method_choice_t;
typedef enum { CURVATURE_AUTO, CURVATURE_FULL, CURVATURE_DIAGONAL, CURVATURE_IDENTITY } curvature_choice_t;

typedef struct {
    bool balanced;
    names_t classes; /* otherwise these classes take these weights, and the rest take 1 */
    double *weights;
} class_weights_t;

/* At most one of these is set. */
typedef struct {
    double value;
    numbers_t list; /* of two or more */
    bool path;
} l1_choice_t;

typedef struct {
    numbers_t l2; /* none: auto; several: chosen on held-out rows */
    l1_choice_t l1;
    bool standardize;
    names_t unpenalized;
    double power, theta; /* of the losses that have them; at 0, the power is 1.5 and theta is estimated */
    bool intercept;
    int standard_errors; /* an error_kind_t */
    class_weights_t class_weight;
    double holdout; /* the fraction of rows that scores a list of penalties */
    int64_t folds;  /* in place of that, unless it is 0 */
    int64_t seed;

    int method;    /* a method_choice_t */
    int curvature; /* a curvature_choice_t */
    bool safeguard;
    bool synchronous; /* wait for every shard each round */
    double tol;
    double max_passes; /* 0: a generous number for each of the job's fits */
} fit_settings_t;

static inline bool settings_try_several_l1(const fit_settings_t *settings)
{
    return settings->l1.path || settings->l1.list.count > 0;
}

static inline bool settings_have_l1(const fit_settings_t *settings)
{
    return settings->l1.value > 0 || settings_try_several_l1(settings);
}

static inline bool settings_hold_rows_out(const fit_settings_t *settings)
{
    return settings->l2.count > 1 || settings_try_several_l1(settings) || settings->folds > 0;
}

static inline bool settings_vary_penalty(const fit_settings_t *settings)
{
    return settings->standardize || settings->unpenalized.count > 0;
}

/* Standard errors want complete rows, and columns that do not add up to the intercept. */
static inline void settings_shape_columns(const fit_settings_t *settings, column_options_t *columns)
{
    columns->drop_references = settings->standard_errors != ERRORS_NONE;
    columns->no_intercept = !settings->intercept;
    if (columns->missing == MISSING_AUTO)
        columns->missing = columns->drop_references ? MISSING_DROP : MISSING_FILL;
}

/* Only a job that leaves every choice to the fit, and may depend on timing, adapts to its links. */
static inline bool settings_adapt_to_links(const fit_settings_t *settings)
{
    return settings->method == METHOD_AUTO && settings->curvature == CURVATURE_AUTO && settings->safeguard &&
           !settings->synchronous;
}

#endif
