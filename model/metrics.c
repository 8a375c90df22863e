#include "model/metrics.h"

#include <math.h>

#include "common/alloc.h"
#include "common/json_number.h"

enum { FIRST_RANKED = 1024 }; /* rows that there is room to rank at first */

typedef struct {
    const loss_t *loss;
    double shape;
    bool ranks;
    metric_sums_t sums;
    ranked_t *ranked;
    size_t capacity;
    bool out_of_memory;
} metrics_t;

bool metrics_have_auc(const model_t *model)
{
    return loss_has_classes(loss_of_schema(model->schema)) && schema_outputs(model->schema) <= 2;
}

static metrics_t start(const model_t *model)
{
    return (metrics_t){loss_of_schema(model->schema), model->shape, .ranks = metrics_have_auc(model)};
}

static bool rank(metrics_t *metrics, const scored_row_t *row)
{
    if (metrics->sums.rows == metrics->capacity) {
        size_t capacity = max_size(2 * metrics->capacity, FIRST_RANKED);
        ranked_t *larger = try_resize(metrics->ranked, capacity, sizeof *larger, NULL);
        if (!larger)
            return false;
        metrics->ranked = larger;
        metrics->capacity = capacity;
    }
    double score = row->outputs == 1 ? row->scores[0] : row->scores[1] - row->scores[0];
    metrics->ranked[metrics->sums.rows] = (ranked_t){score, row->target == 1 ? row->weight : -row->weight};
    return true;
}

static void add_class(metrics_t *metrics, const scored_row_t *row)
{
    size_t position = (size_t)row->target;
    metrics->sums.correct += scores_class(row->scores, row->outputs) == position ? row->weight : 0;
}

static void add_response(metrics_t *metrics, const scored_row_t *row)
{
    double response;
    metrics->loss->link->invert(row->scores, 1, &response);
    double target = row->target, error = response - target;
    metrics->sums.squared_error += row->weight * error * error;
    metrics->sums.absolute_error += row->weight * fabs(error);
    double offset = target - metrics->sums.mean_target;
    metrics->sums.mean_target += offset * row->weight / metrics->sums.weight;
    metrics->sums.target_spread += row->weight * offset * (target - metrics->sums.mean_target);
}

static bool add_row(void *context, const scored_row_t *row)
{
    metrics_t *metrics = context;
    const loss_t *loss = metrics->loss;
    if (metrics->ranks && !rank(metrics, row)) {
        metrics->out_of_memory = true;
        return false;
    }
    metrics->sums.rows++;
    metrics->sums.weight += row->weight;
    if (row->weight == 0)
        return true;
    if (loss_has_classes(loss))
        add_class(metrics, row);
    else
        add_response(metrics, row);
    if (loss->probabilities || loss->reports_deviance)
        metrics->sums.deviance +=
            row->weight * loss_deviance(loss, metrics->shape, row->scores, row->outputs, row->target);
    return true;
}

static void set_metric(json_t *report, const char *name, double value)
{
    json_object_set_new(report, name, json_of_number(value));
}

json_t *metrics_report(const loss_t *loss, const metric_sums_t *sums, const double *auc,
                       const double *auc_error_bound)
{
    json_t *report = json_pack("{sI}", "rows", (json_int_t)sums->rows);
    if (loss_has_classes(loss))
        set_metric(report, "accuracy", sums->correct / sums->weight);
    if (loss->probabilities)
        set_metric(report, "log_loss", sums->deviance / 2 / sums->weight);
    if (auc)
        set_metric(report, "auc", *auc);
    if (auc_error_bound)
        set_metric(report, "auc_error_bound", *auc_error_bound);
    if (loss->reports_deviance)
        set_metric(report, "deviance", sums->deviance / sums->weight);
    if (!loss_has_classes(loss)) {
        set_metric(report, "rmse", sqrt(sums->squared_error / sums->weight));
        set_metric(report, "mae", sums->absolute_error / sums->weight);
        set_metric(report, "r2", 1 - sums->squared_error / sums->target_spread);
    }
    return report;
}

static bool check_memory(const metrics_t *metrics, err_t *err)
{
    return !metrics->out_of_memory ||
           err_fail(err, "too many rows for this machine's memory to rank for AUC");
}

static json_t *finish(metrics_t *metrics, bool scored, err_t *err)
{
    json_t *report = NULL;
    if (scored && check_memory(metrics, err)) {
        double auc = metrics->ranked ? auc_exact(metrics->ranked, metrics->sums.rows) : NAN;
        report = metrics_report(metrics->loss, &metrics->sums, metrics->ranked ? &auc : NULL, NULL);
    }
    free(metrics->ranked);
    return report;
}

json_t *metrics_of_dataset(const model_t *model, const dataset_t *dataset, err_t *err)
{
    metrics_t metrics = start(model);
    return finish(&metrics, score_dataset(model, dataset, add_row, &metrics, err), err);
}

json_t *metrics_of_files(const model_t *model, scored_files_t *files, err_t *err)
{
    metrics_t metrics = start(model);
    return finish(&metrics, score_files(model, files, true, add_row, &metrics, err), err);
}

bool metrics_sum_dataset(const model_t *model, const dataset_t *dataset, metric_sums_t *sums,
                         ranked_t **ranked, err_t *err)
{
    metrics_t metrics = start(model);
    bool ok = score_dataset(model, dataset, add_row, &metrics, err) && check_memory(&metrics, err);
    *sums = metrics.sums;
    *ranked = metrics.ranked;
    return ok;
}

void metric_sums_add(metric_sums_t *total, const metric_sums_t *part)
{
    total->rows += part->rows;
    if (part->weight == 0)
        return;
    double offset = part->mean_target - total->mean_target,
           share = part->weight / (total->weight + part->weight);
    total->target_spread += part->target_spread + total->weight * share * offset * offset;
    total->mean_target += share * offset;
    total->weight += part->weight;
    total->correct += part->correct;
    total->squared_error += part->squared_error;
    total->absolute_error += part->absolute_error;
    total->deviance += part->deviance;
}
