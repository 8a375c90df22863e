#include "solver/worker/expander.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"

typedef struct {
    exact_batch_t *batch;
    expansion_t *sums;
    double *squares; /* the sums' `pairs`, each as a whole square */
    double *panel;   /* a batch of rows, each times the root of its curvature */
    double *roots;   /* the same for the derived directions, with a row for each output */
    double *pulls;   /* one row's curvature times its moves */
} expander_t;

double expander_bytes(const problem_t *problem, size_t derived)
{
    return 3 * expansion_bytes(problem, derived);
}

static void add_first_order(const expander_t *expander, size_t i)
{
    const exact_batch_t *batch = expander->batch;
    const listed_row_t *row = &batch->rows[i];
    expansion_t *sums = expander->sums;
    for (size_t k = 0; k < sums->outputs; k++) {
        double slope = batch->slopes[k * LOSS_BATCH + i], kept_slope = batch->kept_slopes[k * LOSS_BATCH + i];
        for (size_t e = 0; e < row->count; e++) {
            sums->gradient[k * sums->width + row->features[e]] += slope * row->values[e];
            sums->kept_gradient[k * sums->width + row->features[e]] += kept_slope * row->values[e];
        }
    }
    for (size_t e = 0; e < row->count; e++) {
        sums->plain_sums[row->features[e]] += batch->weights[i] * row->values[e];
        sums->plain_squares[row->features[e]] += batch->weights[i] * row->values[e] * row->values[e];
    }
}

/* Under softmax, only the differences between classes count. */
static void add_plain_moves(const expander_t *expander, size_t i)
{
    const exact_batch_t *batch = expander->batch;
    expansion_t *sums = expander->sums;
    for (size_t k = sums->outputs > 1 ? 1 : 0; k < sums->outputs; k++) {
        const double *moves = exact_batch_moves(batch, i, k), *first = exact_batch_moves(batch, i, 0);
        for (size_t d = 0; d < sums->derived; d++) {
            double move = k > 0 ? moves[d] - first[d] : moves[d];
            sums->plain_derived[d] += batch->weights[i] * move * move;
        }
    }
}

static void add_derived(const expander_t *expander, size_t i)
{
    exact_batch_t *batch = expander->batch;
    expansion_t *sums = expander->sums;
    size_t outputs = sums->outputs, derived = sums->derived;
    add_plain_moves(expander, i);
    exact_batch_centre_moves(batch, i);
    for (size_t k = 0; k < outputs; k++) {
        const double *moves = exact_batch_moves(batch, i, k);
        double curvature = batch->curvatures[k * LOSS_BATCH + i] * (outputs > 1 ? batch->weights[i] : 1);
        double root = sqrt(curvature), slope = batch->kept_slopes[k * LOSS_BATCH + i];
        for (size_t d = 0; d < derived; d++) {
            sums->kept_gradient[outputs * sums->width + d] += slope * moves[d];
            expander->roots[(i * outputs + k) * derived + d] = root * moves[d];
            expander->pulls[k * derived + d] = curvature * moves[d];
        }
    }
    const listed_row_t *row = &batch->rows[i];
    for (size_t e = 0; e < row->count; e++) {
        double *cross = sums->cross + row->features[e] * outputs * derived, value = row->values[e];
#pragma omp simd
        for (size_t c = 0; c < outputs * derived; c++)
            cross[c] += value * expander->pulls[c];
    }
}

/* Each pair of values lands on one side of the diagonal or the other. */
static void add_sparse_squares(const expander_t *expander, const double *curvatures, double *square)
{
    const exact_batch_t *batch = expander->batch;
    for (size_t i = 0; i < batch->count; i++) {
        const listed_row_t *row = &batch->rows[i];
        for (size_t e = 0; curvatures[i] > 0 && e < row->count; e++) {
            double *column = square + row->features[e] * expander->sums->width,
                   scaled = curvatures[i] * row->values[e];
            for (size_t other = e; other < row->count; other++)
                column[row->features[other]] += scaled * row->values[other];
        }
    }
}

static void add_dense_squares(const expander_t *expander, const double *curvatures, double *square)
{
    const exact_batch_t *batch = expander->batch;
    size_t width = expander->sums->width;
    vector_zero(batch->count * width, expander->panel);
    for (size_t i = 0; i < batch->count; i++) {
        double root = sqrt(curvatures[i]);
        for (size_t e = 0; e < batch->rows[i].count; e++)
            expander->panel[i * width + batch->rows[i].features[e]] = root * batch->rows[i].values[e];
    }
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, (int)width, (int)batch->count, 1, expander->panel,
                (int)width, 1, square, (int)width);
}

static void add_squares(const expander_t *expander, const double *curvatures, double *square)
{
    const exact_batch_t *batch = expander->batch;
    size_t values = 0;
    for (size_t i = 0; i < batch->count; i++)
        values += batch->rows[i].count;
    if ((double)values < SPARSE_DENSITY * (double)(batch->count * expander->sums->width))
        add_sparse_squares(expander, curvatures, square);
    else
        add_dense_squares(expander, curvatures, square);
}

static void add_pairs(const expander_t *expander)
{
    const exact_batch_t *batch = expander->batch;
    size_t outputs = expander->sums->outputs, width = expander->sums->width;
    double *square = expander->squares, curvatures[LOSS_BATCH];
    if (outputs == 1)
        add_squares(expander, batch->curvatures, square);
    for (size_t a = 1; a < outputs; a++)
        for (size_t b = 0; b < a; b++, square += width * width) {
            for (size_t i = 0; i < batch->count; i++)
                curvatures[i] = batch->weights[i] * batch->curvatures[a * LOSS_BATCH + i] *
                                batch->curvatures[b * LOSS_BATCH + i];
            add_squares(expander, curvatures, square);
        }
}

static void add_batch(const expander_t *expander)
{
    const exact_batch_t *batch = expander->batch;
    expansion_t *sums = expander->sums;
    int derived = (int)sums->derived;
    vector_add(TOTAL_COUNT, 1, batch->totals, sums->totals);
    for (size_t i = 0; i < batch->count; i++) {
        add_first_order(expander, i);
        if (derived > 0)
            add_derived(expander, i);
    }
    add_pairs(expander);
    if (derived > 0)
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, derived, (int)(batch->count * sums->outputs), 1,
                    expander->roots, derived, 1, sums->inner, derived);
}

static void pack_squares(const expander_t *expander)
{
    size_t width = expander->sums->width;
    double *entry = expander->sums->pairs;
    for (size_t pair = 0; pair < expansion_pair_count(expander->sums->outputs); pair++) {
        const double *square = expander->squares + pair * width * width;
        for (size_t j = 0; j < width; j++)
            for (size_t i = j; i < width; i++)
                *entry++ = square[j * width + i] + (i > j ? square[i * width + j] : 0);
    }
}

bool expander_run(exact_batch_t *batch, size_t first, size_t end, expansion_t *expansion)
{
    size_t width = expansion->width, moves = expansion->outputs * expansion->derived;
    expander_t expander = {.batch = batch, .sums = expansion};
    bool ok = true;
    expander.squares = vector_try_new(expansion_pair_count(expansion->outputs) * width * width, &ok);
    expander.panel = vector_try_new(LOSS_BATCH * width, &ok);
    expander.roots = vector_try_new(LOSS_BATCH * moves, &ok);
    expander.pulls = vector_try_new(moves, &ok);
    for (size_t position = first; ok && position < end; position += batch->count) {
        exact_batch_load(batch, position, end);
        add_batch(&expander);
    }
    if (ok)
        pack_squares(&expander);
    free(expander.squares);
    free(expander.panel);
    free(expander.roots);
    free(expander.pulls);
    return ok;
}
