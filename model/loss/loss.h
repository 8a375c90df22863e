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
    double *slopes;        /* out: the weighted first derivatives */
    double *curvatures;    /* out: the weighted second derivatives; for classes, the probabilities */
    const double *offsets; /* NULL, or for one output; loss_evaluate adds them to the scores */
    double shape;          /* which it also sets */
} loss_batch_t;

typedef struct {
    double (*evaluate)(const loss_batch_t *batch); /* returns the weighted sum of the rows' losses */
    /* Of one row: twice its log-likelihood's distance from a perfect fit. If NULL, that is twice its loss. */
    double (*deviance)(const double *scores, size_t outputs, double target);
} loss_kernel_t;

/* The slopes that a row's loss can have, which bound the dual problem behind the proof of convergence. */
typedef enum {
    SLOPES_UNBOUNDED,
    SLOPES_OF_A_MEAN,   /* of a likelihood whose third derivative is never larger than its second, so that the
                           curvature is at most the slope's distance from its limits */
    SLOPES_OF_ONE_SIGN, /* from a square that stops at zero */
} slope_range_t;

typedef enum { SHAPE_NONE, SHAPE_POWER, SHAPE_THETA } shape_kind_t;

#define LEAST_THETA 1e-8
#define MOST_THETA 1e12 /* the variance is then Poisson's, for any count that occurs */

typedef struct {
    const char *name;
    target_kind_t target;  /* the labels that it accepts */
    bool probabilities;    /* scores are log odds */
    bool reports_deviance; /* its mean is a metric, as no other metric says the same */
    bool has_dispersion;   /* its variance has a factor that the fit does not fix */
    bool recent;           /* it needs CAPABILITY_MODELS, and the second format of models */
    double curvature; /* the largest second derivative; under the log link, that of a perfect fit at score 0,
                         or more */
    double mistake_cost; /* the least loss of a misclassified row; 0 for regression */
    const loss_kernel_t *kernels[ISA_COUNT];
    const loss_link_t *link;
    const char *liblinear_solver; /* the solver_type that predicts as it does, or NULL */
    slope_range_t slope_range;
    shape_kind_t shape;
} loss_t;

const loss_t *loss_at(size_t position); /* NULL past the last; the position is the loss's wire code */
const loss_t *loss_find(const char *name);
size_t loss_position(const loss_t *loss);
const loss_t *loss_of_schema(const schema_t *schema);
label_domain_finder_t loss_label_domain;

/* The weighted sum of the rows' losses. `shape`, here and below, is the loss's power or theta. */
double loss_evaluate(const loss_t *loss, double shape, isa_t isa, loss_batch_t batch);

bool loss_can_fade(const loss_t *loss, double target); /* it tends to zero as the score grows, or falls */
bool loss_takes_shape(const loss_t *loss, double shape);
const char *loss_shape_name(const loss_t *loss); /* its key in jobs and models, or NULL */

/* The next three are for one row of weight 1, and not for the squared hinge, which has no likelihood. */

/* Twice the log-likelihood's distance from that of a perfect fit. */
double loss_deviance(const loss_t *loss, double shape, const double *scores, size_t outputs, double target);

/* The log-likelihood of a perfect fit, for each of the row's trials, which are 1 without such a column. NaN
 * if it depends on a dispersion. */
double loss_saturated(const loss_t *loss, double shape, double target, double trials);

/* Fisher's weight, which is the mean curvature: the square of the mean's slope, over the variance. For one
 * output. The square of Pearson's residual is that of the loss's slope over this. */
double loss_information(const loss_t *loss, double shape, double score);

typedef struct {
    double slope, curvature;
} theta_terms_t;

/* The derivatives of the negative binomial's log-likelihood in the logarithm of theta, with their signs
 * turned. */
theta_terms_t theta_terms(double theta, double mean, double count);

static inline bool loss_has_classes(const loss_t *loss)
{
    return loss->target == TARGET_BINARY || loss->target == TARGET_CLASSES;
}

#endif
