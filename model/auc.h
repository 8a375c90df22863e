/* The area under the ROC curve: the chance that a row of the second class outscores one of the first, where a
 * tie counts half. It is exact from the rows' scores, and bounded from histograms of them. */
#ifndef MODEL_AUC_H
#define MODEL_AUC_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double score;
    double weight; /* negative for a row of the first class */
} ranked_t;

double auc_exact(ranked_t *rows, size_t count); /* sorts the rows; NaN without both classes */

/* The rows whose scores are from `low` up to, but not including, `high`. */
typedef struct {
    double low, high;
    double weights[2]; /* of each class */
} score_bin_t;

enum { AUC_MOST_BINS = 1024 }; /* of one histogram: 32 kB, for an error of about a thousandth at most */

/* Sorts the rows and fills in up to AUC_MOST_BINS bins, or none if some score is not finite. With
 * `least_rows` above 0, a bin has at least that many rows of each class that it has at all, and the bins
 * leave no gaps, so that their ends show little of any row's score. */
size_t auc_make_bins(ranked_t *rows, size_t count, size_t least_rows, score_bin_t *bins);

typedef struct {
    double value, error_bound; /* NaN without both classes */
} auc_estimate_t;

auc_estimate_t auc_estimate(score_bin_t *bins, size_t count); /* of any histograms together; reorders them */

#endif
