#include "solver/worker/information_rows.h"

#include <cblas.h>
#include <math.h>

#include "solver/worker/expander.h"

bool information_rows_init(information_rows_t *rows, const objective_t *objective,
                           const information_request_t *request)
{
    *rows = (information_rows_t){.layout = &request->layout,
                                 .columns = try_alloc(request->layout.head, sizeof(uint32_t), NULL),
                                 .values = try_alloc(request->layout.head, sizeof(double), NULL)};
    return exact_batch_init(&rows->batch, objective, &request->operands, request->alteration) &&
           rows->columns && rows->values;
}

void information_rows_release(information_rows_t *rows)
{
    exact_batch_release(&rows->batch);
    free(rows->columns);
    free(rows->values);
}

double information_rows_bytes(const problem_t *problem, const information_layout_t *layout)
{
    double batch = 2.0 * LOSS_BATCH * (double)(problem_width(problem) + layout->head) * sizeof(double);
    double softmax = problem->outputs > 1 ? expander_bytes(problem, layout->head - layout->base + 1) : 0;
    return information_bytes(layout) + batch + softmax;
}

static void take_features(information_rows_t *rows, const listed_row_t *row, size_t output, double factor)
{
    const information_layout_t layout = *rows->layout;
    size_t count = rows->count;
    for (size_t e = 0; e < row->count; e++) {
        size_t column = layout_column(&layout, output, row->features[e]);
        if (column < layout.head) {
            rows->columns[count] = (uint32_t)column;
            rows->values[count++] = factor * row->values[e];
        } else {
            rows->tail_count++;
            rows->tail_column = column - layout.head;
            rows->tail_value = row->values[e];
        }
    }
    rows->count = count;
}

/* Under softmax a row has a slope for each class, so the vector is the gradient itself. */
void information_rows_take(information_rows_t *rows, size_t row)
{
    const information_layout_t *layout = rows->layout;
    exact_batch_t *batch = &rows->batch;
    const double *slopes = batch->kept_slopes + row;
    bool softmax = layout->outputs > 1;
    rows->count = rows->tail_count = 0;
    rows->slope = softmax ? 1 : slopes[0];
    if (softmax)
        exact_batch_centre_moves(batch, row);
    for (size_t k = layout_first_class(layout); k < layout->outputs; k++)
        take_features(rows, &batch->rows[row], k, softmax ? slopes[k * LOSS_BATCH] : 1);
    for (size_t d = 0; d < layout->head - layout->base; d++) {
        double move = 0;
        for (size_t k = 0; k < layout->outputs; k++)
            move += (softmax ? slopes[k * LOSS_BATCH] : 1) * exact_batch_moves(batch, row, k)[d];
        rows->columns[rows->count] = (uint32_t)(layout->base + d);
        rows->values[rows->count++] = move;
    }
}

typedef struct {
    information_rows_t rows;
    weighing_t weighing;
    information_t *sums;
    double *panel; /* dense rows of the batch, each times the root of its factor */
    size_t waiting;
} summer_t;

/* What multiplies the outer product of the row's vector. */
static double row_factor(const summer_t *summer, size_t i)
{
    const exact_batch_t *batch = &summer->rows.batch;
    const problem_t *problem = &batch->objective->problem;
    if (summer->weighing == WEIGH_SLOPES)
        return summer->rows.slope * summer->rows.slope;
    if (problem->outputs > 1)
        return 0; /* add_softmax_curvature follows */
    if (summer->weighing == WEIGH_PLAIN)
        return batch->weights[i];
    if (summer->weighing == WEIGH_OBSERVED || batch->curvatures[i] == 0)
        return batch->curvatures[i];
    return batch->weights[i] * loss_information(problem->loss, problem->shape, batch->scores[i]);
}

/* In a sparse row, each pair of values lands on one side of the diagonal or the other. */
static void add_square(summer_t *summer, double factor)
{
    const information_rows_t *rows = &summer->rows;
    size_t head = rows->layout->head, count = rows->count;
    if ((double)count >= SPARSE_DENSITY * (double)head) {
        double *dense = summer->panel + summer->waiting++ * head, root = sqrt(factor);
        vector_zero(head, dense);
        for (size_t e = 0; e < count; e++)
            dense[rows->columns[e]] = root * rows->values[e];
        return;
    }
    for (size_t e = 0; e < count; e++) {
        double *column = summer->sums->square + rows->columns[e] * head, scaled = factor * rows->values[e];
        for (size_t other = 0; other <= e; other++)
            column[rows->columns[other]] += scaled * rows->values[other];
    }
}

static void add_tail(summer_t *summer, size_t i, double factor)
{
    const information_rows_t *rows = &summer->rows;
    const loss_link_t *link = rows->batch.objective->problem.loss->link;
    information_t *sums = summer->sums;
    size_t head = rows->layout->head, t = rows->tail_column;
    double *cross = sums->cross + t * head, scaled = factor * rows->tail_value,
           target = rows->batch.targets[i];
    sums->gradient[head + t] += rows->slope * rows->tail_value;
    sums->diagonal[t] += scaled * rows->tail_value;
    bool fades_low = link != &identity_link && target == 0,
         fades_high = (link == &logit_link || link == &share_link) && target == 1;
    if (!(rows->tail_value > 0 ? fades_low : fades_high))
        sums->resist_falling[t] = 1;
    if (!(rows->tail_value > 0 ? fades_high : fades_low))
        sums->resist_rising[t] = 1;
    for (size_t e = 0; e < rows->count; e++)
        cross[rows->columns[e]] += scaled * rows->values[e];
}

static void add_totals(summer_t *summer, size_t i, double factor)
{
    const exact_batch_t *batch = &summer->rows.batch;
    information_t *sums = summer->sums;
    size_t outputs = sums->layout.outputs, step = sums->layout.head - sums->layout.base;
    for (size_t k = 0; k < outputs; k++) {
        double move = fabs(exact_batch_moves(batch, i, k)[step]);
        if (batch->curvatures[k * LOSS_BATCH + i] == 0)
            sums->totals[SUM_LEFT_OUT_ROWS]++;
        else if (move > sums->largest_move)
            sums->largest_move = move;
    }
    sums->totals[SUM_CURVATURE] += outputs > 1 ? batch->weights[i] : factor;
    if (outputs == 1 && factor > 0)
        sums->totals[SUM_PEARSON] += summer->rows.slope / factor * summer->rows.slope;
}

/* False if the row has two columns of the tail. */
static bool add_row(summer_t *summer, size_t i)
{
    information_rows_t *rows = &summer->rows;
    information_rows_take(rows, i);
    if (summer->weighing == WEIGH_PLAIN)
        rows->slope = 0; /* the point means nothing, and may overflow */
    double factor = row_factor(summer, i);
    add_totals(summer, i, factor);
    for (size_t e = 0; e < rows->count; e++)
        summer->sums->gradient[rows->columns[e]] += rows->slope * rows->values[e];
    if (factor > 0)
        add_square(summer, factor);
    if (rows->tail_count > 0)
        add_tail(summer, i, factor);
    return rows->tail_count <= 1;
}

static bool add_batch(summer_t *summer)
{
    const exact_batch_t *batch = &summer->rows.batch;
    information_t *sums = summer->sums;
    int head = (int)sums->layout.head;
    bool sound = true;
    summer->waiting = 0;
    for (size_t i = 0; i < batch->count; i++)
        sound &= batch->weights[i] == 0 || add_row(summer, i);
    if (summer->waiting > 0 && head > 0)
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasNoTrans, head, (int)summer->waiting, 1, summer->panel,
                    head, 1, sums->square, head);
    if (summer->weighing != WEIGH_PLAIN) {
        sums->totals[SUM_LOSS] += batch->totals[TOTAL_LOSS];
        sums->totals[SUM_LEFT_OUT_LOSS] += batch->totals[TOTAL_LEFT_OUT];
    }
    return sound;
}

static void fold_square(information_t *sums)
{
    size_t head = sums->layout.head;
    for (size_t b = 0; b < head; b++)
        for (size_t a = 0; a < b; a++) {
            sums->square[b * head + a] += sums->square[a * head + b];
            sums->square[a * head + b] = 0;
        }
}

static size_t expansion_number(const information_layout_t *layout, size_t column)
{
    if (column < layout->base)
        return layout_coordinate(layout, column);
    return layout->outputs * (layout->features + 1) + column - layout->base;
}

/* A row's curvature under softmax is no outer product, so this takes a second sweep. */
static bool add_softmax_curvature(exact_batch_t *batch, size_t first, size_t end, information_t *sums)
{
    const information_layout_t *layout = &sums->layout;
    expansion_t expansion;
    bool ok = expansion_init(&expansion, &batch->objective->problem, batch->operands->directions) &&
              expander_run(batch, first, end, &expansion);
    for (size_t b = 0; ok && b < layout->head; b++)
        for (size_t a = 0; a <= b; a++)
            sums->square[b * layout->head + a] =
                expansion_entry(&expansion, expansion_number(layout, a), expansion_number(layout, b));
    expansion_release(&expansion);
    return ok;
}

sweep_outcome_t information_rows_sum(const objective_t *objective, const information_request_t *request,
                                     size_t first, size_t end, information_t *sums)
{
    summer_t summer = {.weighing = request->weighing, .sums = sums};
    exact_batch_t *batch = &summer.rows.batch;
    bool ok = information_rows_init(&summer.rows, objective, request), sound = true;
    summer.panel = vector_try_new(LOSS_BATCH * request->layout.head, &ok);
    for (size_t position = first; ok && sound && position < end; position += batch->count) {
        exact_batch_load(batch, position, end);
        sound = add_batch(&summer);
    }
    fold_square(sums);
    if (ok && request->layout.outputs > 1 && request->weighing != WEIGH_SLOPES)
        ok = add_softmax_curvature(batch, first, end, sums);
    free(summer.panel);
    information_rows_release(&summer.rows);
    if (!ok)
        return SWEEP_NO_MEMORY;
    return sound ? SWEEP_DONE : SWEEP_CROWDED_TAIL;
}
