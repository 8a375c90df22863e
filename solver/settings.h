/* What a user can say about a fit. Whoever fills these in owns what they point to. docs/jobs.md explains
 * each.
 */
#ifndef SOLVER_SETTINGS_H
#define SOLVER_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "data/options.h"

typedef enum { METHOD_AUTO, METHOD_DAVE_QN, METHOD_DAVE_RPG, METHOD_DANE, METHOD_LBFGS } method_choice_t;
typedef enum { CURVATURE_AUTO, CURVATURE_FULL, CURVATURE_DIAGONAL, CURVATURE_IDENTITY } curvature_choice_t;

typedef struct {
    bool balanced;
    names_t classes; /* otherwise these classes take these weights, and the rest take 1 */
    double *weights;
} class_weights_t;

typedef struct {
    numbers_t l2; /* none: auto; several: chosen on held-out rows */
    double l1;
    bool intercept;
    class_weights_t class_weight;
    double holdout; /* the fraction of rows that scores a list of l2 */
    int64_t seed;

    int method;    /* a method_choice_t */
    int curvature; /* a curvature_choice_t */
    bool safeguard;
    bool synchronous; /* wait for every shard each round */
    double tol, max_passes;
} fit_settings_t;

/* Only a job that leaves every choice to the fit, and may depend on timing, adapts to its links. */
static inline bool settings_adapt_to_links(const fit_settings_t *settings)
{
    return settings->method == METHOD_AUTO && settings->curvature == CURVATURE_AUTO && settings->safeguard &&
           !settings->synchronous;
}

#endif
