/* The metrics that suit a model's loss. Every one is weighted by the rows' weights. Only AUC keeps anything
 * for each row.
 *
 * The result is an object with `rows` first. A metric that is undefined, such as AUC of one class, is null.
 */
#ifndef MODEL_METRICS_H
#define MODEL_METRICS_H

#include "model/predict.h"

json_t *metrics_of_dataset(const model_t *model, const dataset_t *dataset, err_t *err);
json_t *metrics_of_files(const model_t *model, scored_files_t *files, err_t *err);

#endif
