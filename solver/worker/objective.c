#include "solver/worker/objective.h"

#include <math.h>
#include <stdatomic.h>

#include "common/alloc.h"

enum {
    VALUES_FOR_A_THREAD = 100000, /* less work than this is not worth waking one */
    ROW_COST = 16,                /* a row's loss costs about as much as this many values */
    BATCH_VALUES = 32768,         /* a batch and the next stay in the second-level cache */
    RANGES_A_THREAD = 32,         /* taken in turn, so that a core that is held up takes fewer */
    SPARSE_VALUE_COST = 4,        /* a scattered value costs about as much as this many dense ones */
    FEATURE_COST = 8,          /* a thread clears and adds up its own sums, at this many values a feature */
    LEAST_BATCH_ROWS = 8,      /* two tiles of the dense kernels */
    CONFUSION_BATCHES = 64,    /* the tree needs only the order of the largest confusions, */
    CONFUSION_BATCH_ROWS = 16, /* so a thousand rows from all over the shard will do */
};

/* One thread's sums and scratch. */
struct sweeper {
    double value;
    panel_t gradient, firsts, seconds;
    double *scores, *slopes, *curvatures;
};

typedef struct {
    objective_t *objective;
    const curvature_t *curvature; /* NULL for the gradient alone */
    float *row_curvatures;
    bool loss_only;
    atomic_size_t next_range;
} sweep_t;

static double block_cost(const block_t *block)
{
    return (double)block_values(block) * (block->starts ? SPARSE_VALUE_COST : 1) +
           (double)block->rows * ROW_COST;
}

/* The position of the row at which the cost so far reaches `cost`. */
static size_t position_at_cost(const dataset_t *dataset, double cost)
{
    size_t position = 0;
    for (const block_t *block = dataset->blocks; position < dataset->rows; position += block++->rows) {
        if (cost < block_cost(block))
            return position + (size_t)(cost / block_cost(block) * (double)block->rows);
        cost -= block_cost(block);
    }
    return position;
}

static bool divide_rows(objective_t *objective)
{
    const dataset_t *dataset = objective->rows.dataset;
    size_t outputs = objective->problem.outputs;
    double cost = 0;
    for (size_t b = 0; b < dataset->block_count; b++)
        cost += block_cost(&dataset->blocks[b]);
    double worth =
        cost / ((double)VALUES_FOR_A_THREAD / (double)outputs + FEATURE_COST * (double)dataset->features);
    size_t count = max_size(1, min_size(team_size(objective->team), (size_t)worth));
    objective->range_count = count > 1 ? count * RANGES_A_THREAD : 1;
    objective->range_starts = must_alloc(objective->range_count + 1, sizeof(size_t));
    for (size_t i = 1; i < objective->range_count; i++)
        objective->range_starts[i] =
            position_at_cost(dataset, cost * (double)i / (double)objective->range_count);
    objective->range_starts[objective->range_count] = dataset->rows;
    objective->sweeper_count = count;
    objective->sweepers = must_alloc(count, sizeof *objective->sweepers);
    for (size_t i = 0; i < count; i++) {
        sweeper_t *sweeper = &objective->sweepers[i];
        bool ok = panel_init(&sweeper->gradient, dataset, outputs);
        sweeper->scores = vector_try_new(3 * outputs * LOSS_BATCH, &ok);
        if (!ok)
            return false;
        sweeper->slopes = sweeper->scores + outputs * LOSS_BATCH;
        sweeper->curvatures = sweeper->slopes + outputs * LOSS_BATCH;
    }
    return true;
}

objective_t *objective_new(const problem_t *problem, const dataset_t *dataset, team_t *team, isa_t isa)
{
    objective_t *objective = must_alloc(1, sizeof *objective);
    *objective = (objective_t){.problem = *problem, .share = 1, .isa = isa, .team = team};
    objective->scale = 1 / (double)max_size(dataset->rows, 1);
    if (rows_init(&objective->rows, dataset) && panel_init(&objective->point, dataset, problem->outputs) &&
        divide_rows(objective))
        return objective;
    objective_destroy(objective);
    return NULL;
}

void objective_destroy(objective_t *objective)
{
    if (!objective)
        return;
    for (size_t i = 0; i < objective->sweeper_count; i++) {
        panel_release(&objective->sweepers[i].gradient);
        free(objective->sweepers[i].scores);
    }
    free(objective->sweepers);
    free(objective->range_starts);
    panel_release(&objective->point);
    rows_release(&objective->rows);
    free(objective);
}

void objective_run(objective_t *objective, team_work_t *work, void *context)
{
    if (objective->sweeper_count > 1)
        team_run(objective->team, work, context);
    else
        work(context, 0);
}

/* Few rows are held out, and sparse ones gain nothing from being scored together. */
static void score_rows_that_count(const objective_t *objective, batch_t batch, const double *weights,
                                  double *scores)
{
    const kernels_t *kernels = kernels_for(batch.block, objective->isa);
    vector_zero(objective->problem.outputs * LOSS_BATCH, scores);
    for (size_t i = 0; i < batch.count; i++)
        if (weights[i] > 0)
            kernels->score((batch_t){batch.block, batch.first + i, 1}, &objective->point, scores + i);
}

/* Leaves the batch's derivatives in the sweeper, and returns its loss. */
static inline double score_batch(const objective_t *objective, sweeper_t *sweeper, batch_t batch,
                                 const double *weights)
{
    prefetch_items(batch.block->targets + batch.first, sizeof(double), 0, batch.count, FIRST_CACHE);
    if (objective->rows.choice == ROWS_HELD_OUT && batch.block->starts)
        score_rows_that_count(objective, batch, weights, sweeper->scores);
    else
        kernels_for(batch.block, objective->isa)->score(batch, &objective->point, sweeper->scores);
    loss_batch_t rows = {.rows = batch.count,
                         .outputs = objective->problem.outputs,
                         .targets = batch.block->targets + batch.first,
                         .weights = weights,
                         .scores = sweeper->scores,
                         .slopes = sweeper->slopes,
                         .curvatures = sweeper->curvatures,
                         .offsets = batch_offsets(batch)};
    return problem_evaluate(&objective->problem, objective->isa, rows);
}

static void add_moments(const sweep_t *sweep, sweeper_t *sweeper, batch_t batch, size_t position,
                        const double *weights)
{
    const objective_t *objective = sweep->objective;
    const kernels_t *kernels = kernels_for(batch.block, objective->isa);
    double *curvatures = sweeper->curvatures;
    if (objective->problem.outputs > 1) {
        curvatures = sweeper->scores;
        class_tree_curvatures(sweep->curvature->tree, batch.count, weights, sweeper->curvatures, curvatures);
    }
    kernels->add(batch, curvatures, &sweeper->firsts);
    kernels->add_squares(batch, curvatures, &sweeper->seconds);
    for (size_t m = 0; sweep->row_curvatures && m < sweep->curvature->count; m++) {
        float *kept = sweep->row_curvatures + m * objective->rows.dataset->rows + position;
#pragma omp simd
        for (size_t i = 0; i < batch.count; i++)
            kept[i] = (float)curvatures[m * LOSS_BATCH + i];
    }
}

static double sweep_range(const sweep_t *sweep, sweeper_t *sweeper, size_t position, size_t end)
{
    const objective_t *objective = sweep->objective;
    double value = 0;
    while (position < end) {
        batch_t rest = rows_batch(&objective->rows, position, end - position), batch = rest;
        size_t most = LOSS_BATCH;
        while (most > LEAST_BATCH_ROWS && !rest.block->starts && most * rest.block->columns > BATCH_VALUES)
            most /= 2;
        double weights[LOSS_BATCH];
        bool alike = rows_weigh_alike(&objective->rows, rest.block);
        if (alike)
            rows_weigh(&objective->rows, (batch_t){rest.block, rest.first, most}, objective->scale, weights);
        for (; batch.first < rest.first + rest.count; batch.first += batch.count, position += batch.count) {
            size_t aligned = most - (batch.first & (most - 1)); /* such batches' exceptions need no search */
            batch.count = min_size(aligned, rest.first + rest.count - batch.first);
            if (!alike)
                rows_weigh(&objective->rows, batch, objective->scale, weights);
            value += score_batch(objective, sweeper, batch, weights);
            if (!sweep->loss_only)
                kernels_for(batch.block, objective->isa)->add(batch, sweeper->slopes, &sweeper->gradient);
            if (sweep->curvature)
                add_moments(sweep, sweeper, batch, position, weights);
        }
    }
    return value;
}

static void sweep_rows(void *context, size_t thread)
{
    sweep_t *sweep = context;
    const objective_t *objective = sweep->objective;
    if (thread >= objective->sweeper_count)
        return;
    sweeper_t *sweeper = &objective->sweepers[thread];
    sweeper->value = 0;
    if (!sweep->loss_only)
        panel_zero(&sweeper->gradient);
    size_t range = objective->repeatable ? thread : atomic_fetch_add(&sweep->next_range, 1);
    while (range < objective->range_count) {
        sweeper->value +=
            sweep_range(sweep, sweeper, objective->range_starts[range], objective->range_starts[range + 1]);
        range = objective->repeatable ? range + objective->sweeper_count
                                      : atomic_fetch_add(&sweep->next_range, 1);
    }
}

static double sum_losses(sweep_t *sweep, const double *point)
{
    objective_t *objective = sweep->objective;
    double value = 0;
    panel_set(&objective->point, point);
    objective_run(objective, sweep_rows, sweep);
    objective->sweeps++;
    for (size_t i = 0; i < objective->sweeper_count; i++)
        value += objective->sweepers[i].value;
    return value;
}

static double run_sweep(sweep_t *sweep, const double *point, double *gradient)
{
    objective_t *objective = sweep->objective;
    const problem_t *problem = &objective->problem;
    size_t size = problem_size(problem);
    double value = sum_losses(sweep, point);
    vector_zero(size, gradient);
    for (size_t i = 0; i < objective->sweeper_count; i++)
        panel_add_to(&objective->sweepers[i].gradient, 1, gradient);
    value += problem_add_l2(problem, objective->share, point, gradient);
    for (size_t at = problem->features; !problem->intercept && at < size; at += problem_width(problem))
        gradient[at] = 0;
    return vector_is_finite(size, gradient) ? value : NAN;
}

double objective_loss(objective_t *objective, const double *point)
{
    return sum_losses(&(sweep_t){.objective = objective, .loss_only = true}, point);
}

double objective_evaluate(objective_t *objective, const double *point, double *gradient)
{
    return run_sweep(&(sweep_t){.objective = objective}, point, gradient);
}

/* From sums of the features and of their squares, each followed by the sum of the weights. */
static bool centre_moments(const double *firsts, const double *seconds, moments_t *moments)
{
    size_t features = moments->features;
    moments->mass = firsts[features];
    for (size_t j = 0; moments->mass > 0 && j < features; j++) {
        moments->means[j] = firsts[j] / moments->mass;
        double spread = seconds[j] - firsts[j] * moments->means[j];
        moments->diagonal[j] = spread > 0 ? spread : 0;
    }
    return vector_is_finite(features + 1, seconds);
}

/* Adds up the threads' sums in `work`. False after an overflow. */
static bool gather_moments(const objective_t *objective, curvature_t *curvature, double *work)
{
    size_t width = problem_width(&objective->problem);
    double *firsts = work, *seconds = work + curvature->count * width;
    for (size_t i = 0; i < objective->sweeper_count; i++) {
        panel_add_to(&objective->sweepers[i].firsts, 1, firsts);
        panel_add_to(&objective->sweepers[i].seconds, 1, seconds);
    }
    bool finite = true;
    for (size_t m = 0; m < curvature->count; m++)
        finite &= centre_moments(firsts + m * width, seconds + m * width, &curvature->blocks[m]);
    return finite;
}

bool objective_measure(objective_t *objective, const double *point, double *value, double *gradient,
                       curvature_t *curvature, float *row_curvatures)
{
    const dataset_t *dataset = objective->rows.dataset;
    sweeper_t *end = objective->sweepers + objective->sweeper_count;
    bool ok = true;
    double *work = vector_try_new(2 * curvature->count * problem_width(&objective->problem), &ok);
    for (sweeper_t *sweeper = objective->sweepers; ok && sweeper < end; sweeper++)
        ok = panel_init(&sweeper->firsts, dataset, curvature->count) &&
             panel_init(&sweeper->seconds, dataset, curvature->count);
    if (ok) {
        *value =
            run_sweep(&(sweep_t){objective, curvature, .row_curvatures = row_curvatures}, point, gradient);
        if (!gather_moments(objective, curvature, work))
            *value = NAN;
    }
    for (sweeper_t *sweeper = objective->sweepers; sweeper < end; sweeper++) {
        panel_release(&sweeper->firsts);
        panel_release(&sweeper->seconds);
    }
    free(work);
    return ok;
}

void objective_confusion(objective_t *objective, double *confusion)
{
    size_t outputs = objective->problem.outputs, rows = objective->rows.dataset->rows;
    size_t stride = max_size(CONFUSION_BATCH_ROWS, rows / CONFUSION_BATCHES);
    sweeper_t *sweeper = objective->sweepers;
    vector_zero(outputs * outputs, confusion);
    for (size_t position = 0; position < rows; position += stride) {
        double weights[LOSS_BATCH], weighted[LOSS_BATCH];
        batch_t batch = rows_batch(&objective->rows, position, CONFUSION_BATCH_ROWS);
        rows_weigh(&objective->rows, batch, objective->scale, weights);
        score_batch(objective, sweeper, batch, weights);
        for (size_t a = 1; a < outputs; a++) {
            for (size_t i = 0; i < batch.count; i++)
                weighted[i] = (double)stride / CONFUSION_BATCH_ROWS * weights[i] *
                              sweeper->curvatures[a * LOSS_BATCH + i];
            for (size_t b = 0; b < a; b++)
                confusion[a * outputs + b] +=
                    vector_dot(batch.count, weighted, sweeper->curvatures + b * LOSS_BATCH);
        }
    }
    if (!vector_is_finite(outputs * outputs, confusion))
        vector_zero(outputs * outputs, confusion);
}
