#include "model/metrics.h"

#include <math.h>

#include "common/alloc.h"

enum { FIRST_RANKED = 1024 }; /* rows that there is room to rank at first */

typedef struct {
    double score;
    double weight; /* negative for a row of the first class */
} ranked_t;

typedef struct {
    const loss_t *loss;
    double shape;
    size_t rows;
    double weight, correct; /* weighted sums, as are the next */
    double squared_error, absolute_error, deviance;
    double mean_target, target_spread; /* by Welford's method */
    ranked_t *ranked;
    size_t capacity;
    bool out_of_memory;
} metrics_t;

static bool rank(metrics_t *metrics, const scored_row_t *row)
{
    if (metrics->rows == metrics->capacity) {
        size_t capacity = max_size(2 * metrics->capacity, FIRST_RANKED);
        ranked_t *larger = try_resize(metrics->ranked, capacity, sizeof *larger, NULL);
        if (!larger)
            return false;
        metrics->ranked = larger;
        metrics->capacity = capacity;
    }
    double score = row->outputs == 1 ? row->scores[0] : row->scores[1] - row->scores[0];
    metrics->ranked[metrics->rows] = (ranked_t){score, row->target == 1 ? row->weight : -row->weight};
    return true;
}

static void add_class(metrics_t *metrics, const scored_row_t *row)
{
    size_t position = (size_t)row->target;
    metrics->correct += scores_class(row->scores, row->outputs) == position ? row->weight : 0;
}

static void add_response(metrics_t *metrics, const scored_row_t *row)
{
    double response;
    metrics->loss->link->invert(row->scores, 1, &response);
    double target = row->target, error = response - target;
    metrics->squared_error += row->weight * error * error;
    metrics->absolute_error += row->weight * fabs(error);
    double offset = target - metrics->mean_target;
    metrics->mean_target += offset * row->weight / metrics->weight;
    metrics->target_spread += row->weight * offset * (target - metrics->mean_target);
}

static bool add_row(void *context, const scored_row_t *row)
{
    metrics_t *metrics = context;
    const loss_t *loss = metrics->loss;
    if (loss_has_classes(loss) && row->outputs <= 2 && !rank(metrics, row)) {
        metrics->out_of_memory = true;
        return false;
    }
    metrics->rows++;
    metrics->weight += row->weight;
    if (row->weight == 0)
        return true;
    if (loss_has_classes(loss))
        add_class(metrics, row);
    else
        add_response(metrics, row);
    if (loss->probabilities || loss->reports_deviance)
        metrics->deviance +=
            row->weight * loss_deviance(loss, metrics->shape, row->scores, row->outputs, row->target);
    return true;
}

static int compare_scores(const void *a, const void *b)
{
    double first = ((const ranked_t *)a)->score, second = ((const ranked_t *)b)->score;
    return (first > second) - (first < second);
}

/* The chance that a positive row outscores a negative one, where a tie counts half. */
static double area_under_curve(ranked_t *ranked, size_t count)
{
    qsort(ranked, count, sizeof *ranked, compare_scores);
    double positives = 0, negatives = 0, wins = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        double tied_positives = 0, tied_negatives = 0;
        do {
            tied_positives += fmax(ranked[end].weight, 0);
            tied_negatives -= fmin(ranked[end].weight, 0);
        } while (++end < count && ranked[end].score == ranked[first].score);
        wins += tied_positives * (negatives + tied_negatives / 2);
        positives += tied_positives;
        negatives += tied_negatives;
    }
    return wins / (positives * negatives);
}

static void set_metric(json_t *report, const char *name, double value)
{
    json_object_set_new(report, name, isfinite(value) ? json_real(value) : json_null());
}

static json_t *report_of(metrics_t *metrics)
{
    const loss_t *loss = metrics->loss;
    json_t *report = json_pack("{sI}", "rows", (json_int_t)metrics->rows);
    if (loss_has_classes(loss))
        set_metric(report, "accuracy", metrics->correct / metrics->weight);
    if (loss->probabilities)
        set_metric(report, "log_loss", metrics->deviance / 2 / metrics->weight);
    if (metrics->ranked)
        set_metric(report, "auc", area_under_curve(metrics->ranked, metrics->rows));
    if (loss->reports_deviance)
        set_metric(report, "deviance", metrics->deviance / metrics->weight);
    if (!loss_has_classes(loss)) {
        set_metric(report, "rmse", sqrt(metrics->squared_error / metrics->weight));
        set_metric(report, "mae", metrics->absolute_error / metrics->weight);
        set_metric(report, "r2", 1 - metrics->squared_error / metrics->target_spread);
    }
    return report;
}

static json_t *finish(metrics_t *metrics, bool scored, err_t *err)
{
    if (scored && metrics->out_of_memory)
        scored = err_fail(err, "too many rows for this machine's memory to rank for AUC");
    json_t *report = scored ? report_of(metrics) : NULL;
    free(metrics->ranked);
    return report;
}

json_t *metrics_of_dataset(const model_t *model, const dataset_t *dataset, err_t *err)
{
    metrics_t metrics = {.loss = loss_of_schema(model->schema), .shape = model->shape};
    return finish(&metrics, score_dataset(model, dataset, add_row, &metrics, err), err);
}

json_t *metrics_of_files(const model_t *model, scored_files_t *files, err_t *err)
{
    metrics_t metrics = {.loss = loss_of_schema(model->schema), .shape = model->shape};
    return finish(&metrics, score_files(model, files, true, add_row, &metrics, err), err);
}
