#include "cli/metrics.h"

#include <math.h>

#include "common/alloc.h"

typedef struct {
    double score;
    double weight; /* negative for a row of the first class */
} ranked_t;

struct metrics {
    const loss_t *loss;
    size_t rows;
    double weight, correct, log_loss; /* weighted sums, as are the next */
    double squared_error, absolute_error, deviance;
    double mean_target, target_spread; /* by Welford's method */
    ranked_t *ranked;
    size_t capacity;
};

metrics_t *metrics_new(const loss_t *loss)
{
    metrics_t *metrics = must_alloc(1, sizeof *metrics);
    metrics->loss = loss;
    return metrics;
}

void metrics_destroy(metrics_t *metrics)
{
    free(metrics->ranked);
    free(metrics);
}

static bool rank(metrics_t *metrics, const scored_row_t *row)
{
    if (metrics->rows == metrics->capacity) {
        size_t capacity = max_size(2 * metrics->capacity, 1024);
        ranked_t *larger = reallocarray(metrics->ranked, capacity, sizeof *larger);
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
    metrics->correct += scores_class(row) == position ? row->weight : 0;
    if (metrics->loss->probabilities)
        metrics->log_loss -= row->weight * scores_log_probability(row, position);
}

static void add_response(metrics_t *metrics, const scored_row_t *row)
{
    double target = row->target, error = scores_response(row, metrics->loss) - target;
    metrics->squared_error += row->weight * error * error;
    metrics->absolute_error += row->weight * fabs(error);
    double offset = target - metrics->mean_target;
    metrics->mean_target += offset * row->weight / metrics->weight;
    metrics->target_spread += row->weight * offset * (target - metrics->mean_target);
    if (metrics->loss->target == TARGET_COUNT)
        metrics->deviance +=
            2 * row->weight * (error + (target > 0 ? target * (log(target) - row->scores[0]) : 0));
}

bool metrics_add(metrics_t *metrics, const scored_row_t *row)
{
    bool has_classes = loss_has_classes(metrics->loss);
    if (has_classes && row->outputs <= 2 && !rank(metrics, row))
        return false;
    metrics->rows++;
    metrics->weight += row->weight;
    if (row->weight > 0)
        (has_classes ? add_class : add_response)(metrics, row);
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

json_t *metrics_report(metrics_t *metrics)
{
    const loss_t *loss = metrics->loss;
    json_t *report = json_pack("{sI}", "rows", (json_int_t)metrics->rows);
    if (loss_has_classes(loss))
        set_metric(report, "accuracy", metrics->correct / metrics->weight);
    if (loss->probabilities)
        set_metric(report, "log_loss", metrics->log_loss / metrics->weight);
    if (metrics->ranked)
        set_metric(report, "auc", area_under_curve(metrics->ranked, metrics->rows));
    if (loss->target == TARGET_COUNT)
        set_metric(report, "deviance", metrics->deviance / metrics->weight);
    if (!loss_has_classes(loss)) {
        set_metric(report, "rmse", sqrt(metrics->squared_error / metrics->weight));
        set_metric(report, "mae", metrics->absolute_error / metrics->weight);
        set_metric(report, "r2", 1 - metrics->squared_error / metrics->target_spread);
    }
    return report;
}
