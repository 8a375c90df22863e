/* Each block's spread is S = sum of c (x - m)(x - m)' over the rows x, with curvatures c and means m.
 * Rows whose curvature is above a threshold are all taken. The others are drawn in proportion to theirs,
 * and each stands for one threshold's worth. */
#include "solver/worker/hessian.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"

enum {
    PANEL_ROWS = 256,          /* enough for OpenBLAS to reach its full speed */
    RUN = 16,                  /* rows that one vector sum can pass over */
    THRESHOLD_ROUNDS = 3,      /* the sample's size need not be exact */
    LEAST_FLOAT_FEATURES = 64, /* floats save nothing on fewer */
};

static const double FEW_ABOVE = 0.05;      /* of the sample; so few rows leave the threshold good enough */
static const double SPARSE_SPREAD = 1e-8;  /* of a column's raw square; centring afterwards keeps 8 digits */
static const double FLOAT_ROUNDING = 1e-6; /* of a long sum in floats */
static const float ALIKE = 1e-3F;          /* far inside the error of the sampling */

typedef struct {
    size_t position;
    double weight;
} draw_t;

typedef enum { BY_SINGLE_PANELS, BY_DOUBLE_PANELS, BY_SPARSE_ROWS } summing_t;

/* One thread's sums. */
typedef struct {
    void *square; /* features by features */
    void *panel;  /* PANEL_ROWS centred rows; or, by sparse rows, the weighted sum of the rows */
    double mass;
} partial_t;

typedef struct {
    const objective_t *objective;
    const moments_t *block;
    draw_t *draws;
    size_t draw_count, draw_capacity;
    summing_t summing;
    double unit; /* the sums are in this unit, which keeps floats in range */
    size_t partial_count;
    partial_t *partials;
    bool out_of_memory;
} estimate_t;

/* The sum of the curvatures under a threshold, and the count of the others. */
static inline float sum_below(const float *curvatures, size_t count, float threshold, float *others)
{
    float below = 0, above = 0;
#pragma omp simd reduction(+ : below, above)
    for (size_t i = 0; i < count; i++) {
        below += curvatures[i] * (float)(curvatures[i] < threshold);
        above += (float)(curvatures[i] >= threshold);
    }
    *others = above;
    return below;
}

/* The threshold at which about `sample` rows are drawn. Each round corrects for the rows above it. */
static double find_threshold(const float *curvatures, size_t rows, double mass, size_t sample)
{
    double threshold = sample < rows ? mass / (double)sample : 0;
    for (int round = 0; round < THRESHOLD_ROUNDS && sample < rows; round++) {
        double below = 0, above = 0;
        for (size_t at = 0; at < rows; at += PANEL_ROWS) {
            float others;
            below += sum_below(curvatures + at, min_size(PANEL_ROWS, rows - at), (float)threshold, &others);
            above += others;
        }
        if (above < FEW_ABOVE * (double)sample)
            break;
        threshold = below / fmax((double)sample - above, 1);
    }
    return threshold;
}

static void add_draw(estimate_t *estimate, size_t position, double weight)
{
    if (estimate->draw_count == estimate->draw_capacity) {
        size_t capacity = 2 * estimate->draw_capacity + PANEL_ROWS;
        draw_t *draws = try_resize(estimate->draws, capacity, sizeof *draws, NULL);
        estimate->out_of_memory |= !draws;
        if (!draws)
            return;
        estimate->draws = draws;
        estimate->draw_capacity = capacity;
    }
    estimate->draws[estimate->draw_count++] = (draw_t){position, weight};
}

/* One draw falls in each threshold's worth of the running sum. Runs of rows with none are skipped whole. */
static void draw_rows(estimate_t *estimate, const float *curvatures, double threshold, random_t *random)
{
    size_t rows = estimate->objective->rows.dataset->rows;
    double offset = random_uniform(random), until = offset * threshold;
    estimate->draw_count = 0;
    for (size_t i = 0; i < rows; i++) {
        float others = 1, run = i % RUN == 0 && i + RUN <= rows
                                    ? sum_below(curvatures + i, RUN, (float)threshold, &others)
                                    : 0;
        if (others == 0 && run <= until) {
            until -= run;
            i += RUN - 1;
        } else if (curvatures[i] > 0 && curvatures[i] >= threshold) {
            add_draw(estimate, i, curvatures[i]);
        } else if (curvatures[i] > 0 && (until -= curvatures[i]) < 0) {
            double next = random_uniform(random);
            until += (1 - offset + next) * threshold;
            offset = next;
            add_draw(estimate, i, threshold);
        }
    }
}

/* Sparse rows are centred after summing, which loses the digits of a column with a large offset. Floats
 * serve only where their rounding is small beside the penalty. */
static summing_t choose_summing(const objective_t *objective, const moments_t *block)
{
    const dataset_t *dataset = objective->rows.dataset;
    double features = (double)block->features, values = 0, largest = 0;
    bool sparse = true;
    for (size_t b = 0; b < dataset->block_count; b++) {
        sparse &= dataset->blocks[b].starts != NULL;
        values += (double)block_values(&dataset->blocks[b]);
    }
    for (size_t j = 0; j < block->features; j++) {
        sparse &= block->diagonal[j] >= SPARSE_SPREAD * moments_raw(block, j);
        largest = fmax(largest, block->diagonal[j]);
    }
    if (sparse && values < SPARSE_DENSITY * features * (double)dataset->rows)
        return BY_SPARSE_ROWS;
    bool coarse = !objective->problem.factors && objective->share * objective->problem.penalty.l2 >
                                                     FLOAT_ROUNDING * sqrt(features) * largest;
    return coarse && features >= LEAST_FLOAT_FEATURES ? BY_SINGLE_PANELS : BY_DOUBLE_PANELS;
}

static void add_panel(const estimate_t *estimate, partial_t *partial, const draw_t *draws, size_t count)
{
    const row_kernels_t *kernels = row_kernels_for(estimate->objective->isa);
    size_t features = estimate->block->features;
    bool single = estimate->summing == BY_SINGLE_PANELS;
    for (size_t i = 0; i < count; i++) {
        batch_t row = rows_batch(&estimate->objective->rows, draws[i].position, 1);
        kernels->centre(row.block, row.first, features, estimate->block->means,
                        sqrt(draws[i].weight / estimate->unit), single,
                        (char *)partial->panel + i * features * (single ? sizeof(float) : sizeof(double)));
    }
    int n = (int)features, k = (int)count;
    if (single)
        cblas_ssyrk(CblasColMajor, CblasLower, CblasNoTrans, n, k, 1, partial->panel, n, 1, partial->square,
                    n);
    else
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, n, k, 1, partial->panel, n, 1, partial->square,
                    n);
}

static void add_sparse_rows(const estimate_t *estimate, partial_t *partial, const draw_t *draws, size_t count)
{
    const row_kernels_t *kernels = row_kernels_for(estimate->objective->isa);
    for (size_t i = 0; i < count; i++) {
        batch_t row = rows_batch(&estimate->objective->rows, draws[i].position, 1);
        kernels->add_outer(row.block, row.first, estimate->block->features, draws[i].weight, partial->square);
        kernels->add(row.block, row.first, draws[i].weight, partial->panel);
        partial->mass += draws[i].weight;
    }
}

static void sum_draws(void *context, size_t thread)
{
    const estimate_t *estimate = context;
    if (thread >= estimate->partial_count)
        return;
    size_t features = estimate->block->features;
    size_t size = estimate->summing == BY_SINGLE_PANELS ? sizeof(float) : sizeof(double);
    partial_t *partial = &estimate->partials[thread];
    *partial = (partial_t){.square = try_alloc(features * features, size, NULL),
                           .panel = try_alloc(features * PANEL_ROWS, size, NULL)};
    if (!partial->square || !partial->panel)
        return;
    size_t end = estimate->draw_count * (thread + 1) / estimate->partial_count;
    for (size_t at = estimate->draw_count * thread / estimate->partial_count; at < end; at += PANEL_ROWS)
        (estimate->summing == BY_SPARSE_ROWS ? add_sparse_rows : add_panel)(
            estimate, partial, estimate->draws + at, min_size(PANEL_ROWS, end - at));
}

static void collect(const estimate_t *estimate, const partial_t *partial, double *matrix)
{
    size_t features = estimate->block->features;
    const double *means = estimate->block->means, *square = partial->square, *sum = partial->panel;
    const float *singles = partial->square;
    for (size_t j = 0; j < features; j++)
        for (size_t i = j, at = j * features + j; i < features; i++, at++, matrix++) {
            if (estimate->summing == BY_SINGLE_PANELS)
                *matrix += estimate->unit * singles[at];
            else if (estimate->summing == BY_DOUBLE_PANELS)
                *matrix += square[at];
            else
                *matrix += square[at] + (i > j ? square[i * features + j] : 0) - sum[i] * means[j] -
                           means[i] * (sum[j] - partial->mass * means[j]);
        }
}

/* At a point with no weights, every contrast of the classes has the same curvature. */
static bool are_alike(const float *a, const float *b, size_t rows)
{
    for (size_t i = 0; i < rows; i++)
        if (!(fabsf(a[i] - b[i]) <= ALIKE * a[i]))
            return false;
    return true;
}

static void estimate_block(objective_t *objective, estimate_t *estimate, moments_t *block)
{
    estimate->block = block;
    estimate->summing = choose_summing(objective, block);
    estimate->unit =
        estimate->summing == BY_SINGLE_PANELS ? objective->share * objective->problem.penalty.l2 : 1;
    objective_run(objective, sum_draws, estimate);
    for (size_t i = 0; i < estimate->partial_count; i++) {
        estimate->out_of_memory |= !estimate->partials[i].square || !estimate->partials[i].panel;
        if (!estimate->out_of_memory)
            collect(estimate, &estimate->partials[i], block->matrix);
        free(estimate->partials[i].square);
        free(estimate->partials[i].panel);
    }
}

bool hessian_estimate(objective_t *objective, curvature_t *curvature, const float *row_curvatures,
                      size_t sample, double memory, random_t *random)
{
    size_t rows = objective->rows.dataset->rows, features = objective->problem.features;
    if (features == 0)
        return true;
    double affordable = memory / ((double)features * (double)features * sizeof(double));
    estimate_t estimate = {.objective = objective};
    estimate.partial_count = (size_t)fmax(1, fmin((double)objective->sweeper_count, affordable));
    estimate.partials = must_alloc(estimate.partial_count, sizeof *estimate.partials);
    for (size_t m = 0; m < curvature->count && !estimate.out_of_memory; m++) {
        moments_t *block = &curvature->blocks[m];
        const float *curvatures = row_curvatures + m * rows;
        if (m > 0 && are_alike(curvatures - rows, curvatures, rows)) {
            vector_copy(triangle_size(features), block[-1].matrix, block->matrix);
            continue;
        }
        draw_rows(&estimate, curvatures, find_threshold(curvatures, rows, block->mass, sample), random);
        estimate_block(objective, &estimate, block);
    }
    free(estimate.draws);
    free(estimate.partials);
    return !estimate.out_of_memory;
}
