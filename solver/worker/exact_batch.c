#include "solver/worker/exact_batch.h"

#include <math.h>

#include "common/alloc.h"

bool exact_operands_init(exact_operands_t *operands, const problem_t *problem, const double *point,
                         const double *directions, size_t count)
{
    size_t width = problem_width(problem), size = problem_size(problem);
    *operands = (exact_operands_t){count, try_alloc(size * (1 + count), sizeof(double), NULL)};
    for (size_t a = 0; operands->matrix && a < size; a++) {
        double *entries = operands->matrix + (a % width * problem->outputs + a / width) * (1 + count);
        entries[0] = point[a];
        for (size_t d = 0; d < count; d++)
            entries[1 + d] = directions[d * size + a];
    }
    return operands->matrix != NULL;
}

static size_t product_count(const exact_batch_t *batch)
{
    return batch->objective->problem.outputs * (1 + batch->operands->directions);
}

bool exact_batch_init(exact_batch_t *batch, const objective_t *objective, const exact_operands_t *operands,
                      alteration_t alteration)
{
    size_t room = problem_width(&objective->problem), scores = objective->problem.outputs * LOSS_BATCH;
    *batch = (exact_batch_t){.objective = objective, .operands = operands, .alteration = alteration};
    batch->rows[0].features = try_alloc(LOSS_BATCH * room, sizeof(uint32_t), NULL);
    bool ok = batch->rows[0].features != NULL;
    batch->rows[0].values = vector_try_new(LOSS_BATCH * room, &ok);
    batch->products = vector_try_new((LOSS_BATCH + 1) * product_count(batch), &ok);
    batch->scores = vector_try_new(4 * scores, &ok);
    if (!ok)
        return false;
    batch->low = batch->products + LOSS_BATCH * product_count(batch);
    batch->slopes = batch->scores + scores;
    batch->kept_slopes = batch->slopes + scores;
    batch->curvatures = batch->kept_slopes + scores;
    return true;
}

void exact_batch_release(exact_batch_t *batch)
{
    free(batch->rows[0].features);
    free(batch->rows[0].values);
    free(batch->products);
    free(batch->scores);
}

static void list_row(exact_batch_t *batch, batch_t stored, size_t i)
{
    const problem_t *problem = &batch->objective->problem;
    listed_row_t *row = &batch->rows[i];
    if (i > 0)
        *row = (listed_row_t){0, row[-1].features + row[-1].count, row[-1].values + row[-1].count};
    row->count = 0;
    if (batch->weights[i] == 0)
        return;
    row->count = row_kernels_for(batch->objective->isa)
                     ->list(stored.block, stored.first + i, row->features, row->values);
    if (problem->intercept) {
        row->features[row->count] = (uint32_t)problem->features;
        row->values[row->count++] = 1;
    }
}

/* A loss of the residual alone takes its target into the exact sum, since a label can have an offset too. */
static void score_row(exact_batch_t *batch, batch_t stored, size_t i)
{
    double target = stored.block->targets[stored.first + i];
    double offset = stored.block->offsets ? stored.block->offsets[stored.first + i] : 0;
    const problem_t *problem = &batch->objective->problem;
    size_t count = product_count(batch);
    double *products = batch->products + i * count;
    bool residual = problem->loss->target == TARGET_REAL;
    vector_zero(count, products);
    vector_zero(count, batch->low);
    double start = residual ? -target : 0;
    products[0] = start + offset;
    double taken = products[0] - start;
    batch->low[0] = (start - (products[0] - taken)) + (offset - taken); /* what that sum rounded away */
    batch->targets[i] = residual ? 0 : target;
    row_kernels_for(batch->objective->isa)
        ->exact_product(&batch->rows[i], batch->operands->matrix, count, products, batch->low);
    for (size_t c = 0; c < count; c++)
        products[c] += batch->low[c];
    for (size_t k = 0; k < problem->outputs; k++) {
        double score = batch->scores[k * LOSS_BATCH + i] = exact_batch_moves(batch, i, k)[-1];
        batch->totals[TOTAL_SCORE_SQUARES] += batch->weights[i] * score * score;
    }
}

static double evaluate(const exact_batch_t *batch, size_t first, size_t count, double *slopes,
                       double *curvatures)
{
    const objective_t *objective = batch->objective;
    loss_batch_t rows = {.rows = count,
                         .outputs = objective->problem.outputs,
                         .targets = batch->targets + first,
                         .weights = batch->weights + first,
                         .scores = batch->scores + first,
                         .slopes = slopes,
                         .curvatures = curvatures};
    return problem_evaluate(&objective->problem, objective->isa, rows);
}

/* Only a row whose loss can fade away on one side is left out. None whose loss is below the threshold has a
 * slope beyond 2 sqrt(threshold), which spares most rows an evaluation of their own. */
static void alter_row(exact_batch_t *batch, size_t i)
{
    const loss_t *loss = batch->objective->problem.loss;
    double threshold = batch->alteration.threshold, weight = batch->weights[i], slope, curvature;
    batch->kept_slopes[i] = batch->slopes[i];
    if (!batch->alteration.leave_out) {
        batch->totals[TOTAL_RAISED] += batch->curvatures[i] < threshold * weight;
        batch->curvatures[i] = fmax(batch->curvatures[i], threshold * weight);
        return;
    }
    if (!loss_can_fade(loss, batch->targets[i]) || fabs(batch->slopes[i]) > 2 * sqrt(threshold) * weight)
        return;
    double own = evaluate(batch, i, 1, &slope, &curvature);
    if (own > threshold * weight)
        return;
    batch->totals[TOTAL_LEFT_OUT] += own;
    batch->kept_slopes[i] = batch->curvatures[i] = 0;
}

static void alter_classes(exact_batch_t *batch, size_t i)
{
    size_t outputs = batch->objective->problem.outputs, own = (size_t)batch->targets[i];
    double *chances = batch->curvatures + i, threshold = batch->alteration.threshold,
           weight = batch->weights[i];
    bool leave_out = batch->alteration.leave_out;
    double total = 0, lost = 0, others = 0;
    for (size_t k = 0; k < outputs; k++) {
        double *chance = &chances[k * LOSS_BATCH];
        if (*chance < threshold && !leave_out) {
            batch->totals[TOTAL_RAISED] += weight > 0;
            *chance = threshold;
        } else if (*chance < threshold * chances[own * LOSS_BATCH] && k != own) {
            lost += *chance;
            *chance = 0;
        }
        total += *chance;
        others += k == own ? 0 : *chance;
    }
    batch->totals[TOTAL_LEFT_OUT] += weight * log1p(lost / total);
    for (size_t k = 0; k < outputs; k++) {
        size_t at = k * LOSS_BATCH;
        chances[at] /= total;
        double kept_slope = weight * (k == own ? -others / total : chances[at]);
        batch->kept_slopes[at + i] = leave_out ? kept_slope : batch->slopes[at + i];
    }
}

void exact_batch_load(exact_batch_t *batch, size_t position, size_t end)
{
    const objective_t *objective = batch->objective;
    batch_t stored = rows_batch(&objective->rows, position, min_size(LOSS_BATCH, end - position));
    batch->count = stored.count;
    vector_zero(TOTAL_COUNT, batch->totals);
    rows_weigh(&objective->rows, stored, objective->scale, batch->weights);
    for (size_t i = 0; i < stored.count; i++) {
        list_row(batch, stored, i);
        score_row(batch, stored, i);
    }
    batch->totals[TOTAL_LOSS] = evaluate(batch, 0, batch->count, batch->slopes, batch->curvatures);
    for (size_t i = 0; i < stored.count; i++) {
        if (objective->problem.outputs > 1)
            alter_classes(batch, i);
        else
            alter_row(batch, i);
    }
}

/* The likeliest class's move goes first, so that a mean close to it keeps its digits. */
void exact_batch_centre_moves(exact_batch_t *batch, size_t row)
{
    size_t outputs = batch->objective->problem.outputs, likeliest = 0;
    const double *chances = batch->curvatures + row;
    for (size_t k = 1; k < outputs; k++)
        likeliest = chances[k * LOSS_BATCH] > chances[likeliest * LOSS_BATCH] ? k : likeliest;
    for (size_t d = 0; outputs > 1 && d < batch->operands->directions; d++) {
        double origin = exact_batch_moves(batch, row, likeliest)[d], mean = 0;
        for (size_t k = 0; k < outputs; k++) {
            exact_batch_moves(batch, row, k)[d] -= origin;
            mean += chances[k * LOSS_BATCH] * exact_batch_moves(batch, row, k)[d];
        }
        for (size_t k = 0; k < outputs; k++)
            exact_batch_moves(batch, row, k)[d] -= mean;
    }
}

double exact_batch_loss_at(exact_batch_t *batch, double length, double *scratch)
{
    for (size_t k = 0; k < batch->objective->problem.outputs; k++)
        for (size_t i = 0; i < batch->count; i++) {
            const double *move = exact_batch_moves(batch, i, k);
            batch->scores[k * LOSS_BATCH + i] = move[-1] + length * move[0];
        }
    return evaluate(batch, 0, batch->count, batch->slopes, scratch);
}
