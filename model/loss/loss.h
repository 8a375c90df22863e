/* The losses. Each is one file in this folder and one row in loss.c. */
#ifndef MODEL_LOSS_LOSS_H
#define MODEL_LOSS_LOSS_H

#include <stdbool.h>
#include <stddef.h>

#include "common/isa.h"
#include "data/schema/schema.h"
#include "model/loss/link.h"

enum { LOSS_BATCH = 64 }; /* the most rows in a batch */

/* Scores and derivatives hold output k of row i at [k * LOSS_BATCH + i]. */
typedef struct {
    size_t rows, outputs;
    const double *targets, *weights, *scores;
    double *slopes;     /* out: the weighted first derivatives */
    double *curvatures; /* out: the weighted second derivatives; for classes, the probabilities */
} loss_batch_t;

typedef struct {
    double (*evaluate)(const loss_batch_t *batch); /* returns the weighted sum of the rows' losses */
    /* Of one row: twice its log-likelihood's distance from a perfect fit. NULL if there is no likelihood. */
    double (*deviance)(const double *scores, size_t outputs, double target);
} loss_kernel_t;

/* The slopes that a row's loss can have, which bound the dual problem behind the proof of convergence. */
typedef enum {
    SLOPES_UNBOUNDED,
    SLOPES_OF_A_MEAN,   /* a mean less the target, with a curvature of at most the mean's distance from its
                           limits */
    SLOPES_OF_ONE_SIGN, /* from a square that stops at zero */
} slope_range_t;

typedef struct {
    const char *name;
    target_kind_t target; /* the labels that it accepts */
    bool probabilities;   /* scores are log odds */
    double curvature;     /* the largest second derivative; for counts, the one at score 0 */
    double mistake_cost;  /* the least loss of a misclassified row; 0 for regression */
    const loss_kernel_t *kernels[ISA_COUNT];
    const loss_link_t *link;
    bool reports_deviance; /* its mean is a metric, as no other metric says the same */
    slope_range_t slope_range;
    const char *liblinear_solver; /* the solver_type that predicts as it does, or NULL */
} loss_t;

const loss_t *loss_at(size_t position); /* NULL past the last; the position is the loss's wire code */
const loss_t *loss_find(const char *name);
size_t loss_position(const loss_t *loss);
const loss_t *loss_of_schema(const schema_t *schema);
label_domain_finder_t loss_label_domain;

static inline double loss_deviance(const loss_t *loss, const double *scores, size_t outputs, double target)
{
    return loss->kernels[ISA_PORTABLE]->deviance(scores, outputs, target);
}

static inline bool loss_has_classes(const loss_t *loss)
{
    return loss->target == TARGET_BINARY || loss->target == TARGET_CLASSES;
}

#endif
