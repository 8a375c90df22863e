/* The metrics that suit a model's loss. Every one is weighted by the rows' weights. Only AUC keeps anything
 * for each row.
 *
 * The result is an object with `rows` first. A metric that is undefined, such as AUC of one class, is null.
 */
#ifndef MODEL_METRICS_H
#define MODEL_METRICS_H

#include "model/auc.h"
#include "model/predict.h"

json_t *metrics_of_dataset(const model_t *model, const dataset_t *dataset, err_t *err);
json_t *metrics_of_files(const model_t *model, scored_files_t *files, err_t *err);

/* The steps, for rows that lie in several places. Sums start zeroed. */
typedef struct {
    uint64_t rows;
    double weight, correct; /* weighted sums, as are the next */
    double squared_error, absolute_error, deviance;
    double mean_target, target_spread; /* by Welford's method */
} metric_sums_t;

bool metrics_have_auc(const model_t *model);

/* `ranked` gets an entry for each row if there is an AUC, or else NULL. Free it after a failure too. */
bool metrics_sum_dataset(const model_t *model, const dataset_t *dataset, metric_sums_t *sums,
                         ranked_t **ranked, err_t *err);
void metric_sums_add(metric_sums_t *total, const metric_sums_t *part);

/* What is NULL is left out. */
json_t *metrics_report(const loss_t *loss, const metric_sums_t *sums, const double *auc,
                       const double *auc_error_bound);

#endif
