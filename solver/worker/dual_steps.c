/* Each row x keeps a slope a, and the weights are w = -sum of a x / l2. At the optimum, a is the slope of the
 * row's loss. A step makes it so for one row: with q = |x|^2 / l2 and the row's score s, its new score solves
 *
 *     t + q slope(t) = s + q a.
 *
 * The intercept has no penalty. It steps like a feature with one, whose centre follows it after each sweep.
 */
#include "solver/worker/dual_steps.h"

#include <math.h>

#include "common/alloc.h"
#include "data/store/arena.h"

enum {
    MOST_NEWTON_STEPS = 50,
    LINE_BYTES = 64,
    COMMON_FEATURES = 40000, /* they keep their numbers, and their weights stay in the second-level cache */
};

static const double INTERCEPT_REACH = 0.01; /* its q, beside the rows' mean */
static const double CLOSE_ENOUGH = 0.01;    /* a Newton step in a score, whose square is then the error */
static const double LONGEST_RISE = 3;       /* of a score in one Newton step, so that no mean overflows */

typedef struct {
    uint32_t chunk, row;
    double reach, slope, score; /* q, a, and the last t */
} dual_row_t;

struct dual_steps {
    const objective_t *objective;
    const local_rows_t *source;
    arena_t arena;
    row_chunk_t *chunks; /* the source's, but for the numbers of their features */
    uint32_t *numbers;   /* the new one of each of the source's features */
    double *point;
    double intercept_reach, slope_sum;
    size_t count;
    dual_row_t *rows;
};

typedef struct {
    double loss, slope, curvature;
} row_terms_t;

static double row_squares(const row_chunk_t *chunk, size_t row)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t at = chunk->starts[row]; at < chunk->starts[row + 1]; at++)
        sum += chunk_value(chunk, chunk->single, at) * chunk_value(chunk, chunk->single, at);
    return sum;
}

/* Most features are in a row or two. Numbered as they appear, those of one row share their cache lines. */
static bool renumber(dual_steps_t *steps)
{
    const local_rows_t *source = steps->source;
    uint32_t *numbers = steps->numbers, next = (uint32_t)min_size(source->features.count, COMMON_FEATURES);
    for (size_t j = 0; j < source->features.count; j++)
        numbers[j] = j < next ? (uint32_t)j : UINT32_MAX;
    for (size_t c = 0; c < source->chunk_count; c++) {
        row_chunk_t chunk = source->chunks[c];
        size_t count = chunk.starts[chunk.rows];
        uint32_t *features = arena_take(&steps->arena, (count + 1) * sizeof *features, &(err_t){0});
        if (!features)
            return false;
        for (size_t at = 0; at < count; at++) {
            uint32_t number = numbers[chunk.features[at]], is_new = number == UINT32_MAX;
            numbers[chunk.features[at]] = features[at] = number ^ ((number ^ next) & -is_new);
            next += is_new;
        }
        chunk.features = features;
        steps->chunks[c] = chunk;
    }
    return true;
}

static void list_rows(dual_steps_t *steps)
{
    const problem_t *problem = &steps->objective->problem;
    double total = 0;
    for (uint32_t c = 0; c < steps->source->chunk_count; c++)
        for (uint32_t i = 0; i < steps->chunks[c].rows; i++)
            if (steps->chunks[c].weights[i] > 0) {
                double reach = row_squares(&steps->chunks[c], i) / problem->penalty.l2;
                steps->rows[steps->count++] = (dual_row_t){c, i, .reach = reach};
                total += reach;
            }
    if (problem->intercept)
        steps->intercept_reach = INTERCEPT_REACH * total / (double)max_size(steps->count, 1);
}

dual_steps_t *dual_steps_new(const local_rows_t *rows, const objective_t *objective)
{
    dual_steps_t *steps = must_alloc(1, sizeof *steps);
    *steps = (dual_steps_t){.objective = objective,
                            .source = rows,
                            .chunks = try_alloc(rows->chunk_count, sizeof *steps->chunks, NULL),
                            .numbers = try_resize(NULL, rows->features.count, sizeof *steps->numbers, NULL),
                            .rows = try_alloc(objective->rows.dataset->rows, sizeof *steps->rows, NULL)};
    steps->point = arena_take(&steps->arena, (rows->features.count + 1) * sizeof(double), &(err_t){0});
    if (!steps->chunks || !steps->numbers || !steps->rows || !steps->point || !renumber(steps)) {
        dual_steps_destroy(steps);
        return NULL;
    }
    vector_zero(rows->features.count + 1, steps->point);
    list_rows(steps);
    return steps;
}

void dual_steps_destroy(void *state)
{
    dual_steps_t *steps = state;
    arena_release(&steps->arena);
    free(steps->chunks);
    free(steps->numbers);
    free(steps->rows);
    free(steps);
}

void dual_steps_point(const dual_steps_t *steps, double *point)
{
    const feature_list_t *features = &steps->source->features;
    vector_zero(problem_size(&steps->objective->problem), point);
    if (!vector_is_finite(features->count + 1, steps->point))
        return;
    for (size_t i = 0; i < features->count; i++)
        point[features->at[i]] = steps->point[steps->numbers[i]];
    point[steps->objective->problem.features] = steps->point[features->count];
}

static row_terms_t terms_at(const objective_t *objective, chunk_batch_t row, double score)
{
    row_terms_t terms;
    loss_batch_t batch = {.rows = 1,
                          .outputs = 1,
                          .targets = row.chunk->targets + row.first,
                          .weights = row.chunk->weights + row.first,
                          .scores = &score,
                          .slopes = &terms.slope,
                          .curvatures = &terms.curvature,
                          .offsets = chunk_offsets(row)};
    terms.loss = problem_evaluate(&objective->problem, objective->isa, batch);
    return terms;
}

/* Solves t + reach slope(t) = goal from the last score, by Newton steps within a bracket. */
static row_terms_t settle(const objective_t *objective, chunk_batch_t row, double reach, double goal,
                          double *score)
{
    bool is_quadratic = objective->problem.loss->slope_range == SLOPES_UNBOUNDED;
    bool steep_below = objective->problem.loss->has_dispersion; /* as gamma's and Tweedie's are */
    double low = -INFINITY, high = INFINITY;
    row_terms_t terms;
    for (size_t i = 0; i < MOST_NEWTON_STEPS; i++) {
        terms = terms_at(objective, row, *score);
        double excess = *score + reach * terms.slope - goal, step = -excess / (1 + reach * terms.curvature);
        if (is_quadratic || fabs(step) <= CLOSE_ENOUGH) {
            *score += step;
            terms.slope += step * terms.curvature;
            break;
        }
        if (excess > 0)
            high = *score;
        else
            low = *score;
        double longest = LONGEST_RISE * (double)(i + 1);
        double next = *score + fmax(steep_below ? -longest : -INFINITY, fmin(step, longest));
        *score = next > low && next < high ? next : (low + high) / 2;
    }
    return terms;
}

static void shuffle(dual_steps_t *steps, random_t *random)
{
    for (size_t i = steps->count; i > 1; i--) {
        dual_row_t *other = &steps->rows[random_below(random, i)], held = *other;
        *other = steps->rows[i - 1];
        steps->rows[i - 1] = held;
    }
}

/* Rows come in random order, so the processor cannot foresee the next. */
static void prefetch_row(const dual_steps_t *steps, const dual_row_t *row)
{
    const row_chunk_t *chunk = &steps->chunks[row->chunk];
    size_t size = chunk->single ? sizeof(float) : sizeof(double);
    for (size_t at = chunk->starts[row->row]; at < chunk->starts[row->row + 1]; at += LINE_BYTES / size) {
        __builtin_prefetch(chunk->features + at, 0, 2);
        __builtin_prefetch((const char *)chunk->values + at * size, 0, 2);
    }
}

double dual_steps_sweep(dual_steps_t *steps, random_t *random)
{
    const objective_t *objective = steps->objective;
    const chunk_kernels_t *kernels = chunk_kernels_for(objective->isa);
    size_t features = steps->source->features.count;
    double l2 = objective->problem.penalty.l2, *point = steps->point, loss = 0, gap = 0;
    double intercept = point[features] - steps->intercept_reach * steps->slope_sum;
    shuffle(steps, random);
    for (dual_row_t *row = steps->rows; row < steps->rows + steps->count; row++) {
        chunk_batch_t batch = {&steps->chunks[row->chunk], row->row, 1, features, 1, 1};
        double score, reach = row->reach + steps->intercept_reach;
        point[features] = intercept;
        kernels->score(batch, point, &score);
        if (row + 1 < steps->rows + steps->count)
            prefetch_row(steps, row + 1);
        row_terms_t terms = settle(objective, batch, reach, score + reach * row->slope, &row->score);
        double change = terms.slope - row->slope, miss = change * (1 + reach * terms.curvature);
        if (change != 0)
            kernels->add(batch, &(double){-change / l2}, point);
        intercept -= steps->intercept_reach * change;
        steps->slope_sum += change;
        row->slope = terms.slope;
        loss += terms.loss;
        gap += reach * miss * miss / 2;
    }
    point[features] = objective->problem.intercept ? intercept : 0;
    return gap / (loss + l2 / 2 * vector_dot(features, point, point));
}
