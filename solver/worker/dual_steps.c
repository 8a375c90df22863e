/* Each row x keeps a slope a, and the weights are w = -sum of a x / l2. At the optimum, a is the slope of the
 * row's loss. A step makes it so for one row: with q = |x|^2 / l2 and the row's score s, its new score solves
 *
 *     t + q slope(t) = s + q a.
 *
 * A large q makes the steps slow, and it comes mostly from a few common features. Those are *tethered*: they
 * get an extra penalty about their value after the last sweep, which leaves the optimum where it is. Their
 * values are scaled so that the two penalties together are l2. The intercept has a tether and no penalty. */
#include "solver/worker/dual_steps.h"

#include <math.h>

#include "common/alloc.h"
#include "solver/worker/dual_rows.h"

enum {
    MOST_NEWTON_STEPS = 50,
    LINE_ENTRIES = 8,
    ROWS_AHEAD = 6,          /* whose entries are on their way from memory; twice as many rows are */
    SAMPLED_VALUES = 200000, /* they tell the spreads of the common features */
    TOGETHER = 4,            /* entries, so that their loads overlap */
};

/* A tether, beside its feature's curvature at the start. On text, a third of this or three times it takes
 * more sweeps on the worst set. One that is under a fifth of l2 is not worth scaling the values. */
static const double TETHER = 0.004, LEAST_TETHER = 0.2;

/* The intercept's q is this part of the rows' mean, unless its tether would then be over that part of its
 * curvature. */
static const double INTERCEPT_REACH = 0.01, MOST_INTERCEPT_TETHER = 0.01;

static const double SHORT_STEP = 0.5; /* in a score; the next sweep mends a Newton step's error */
static const double LONGEST_RISE = 3; /* of a score in one Newton step, so that no mean overflows */

typedef struct {
    double scale;  /* of its values; the weight is in these units too */
    double centre; /* the weight after the last sweep */
} tether_t;

struct dual_steps {
    const objective_t *objective;
    dual_rows_t rows;
    uint32_t *order; /* the rows that have weight */
    size_t count;
    double *weights; /* of the shared features */
    tether_t *tethers;
    size_t tethered; /* the first so many features */
    double intercept, intercept_centre, intercept_reach;
};

/* Of the loss over all rows, at their scores. */
typedef struct {
    double loss, slope, curvature;
} loss_totals_t;

static loss_batch_t batch_of(const dual_steps_t *steps, size_t first, size_t count)
{
    const dual_rows_t *rows = &steps->rows;
    return (loss_batch_t){.rows = count,
                          .outputs = 1,
                          .targets = rows->targets + first,
                          .weights = rows->weights + first,
                          .offsets = rows->offsets ? rows->offsets + first : NULL};
}

/* Gives some rows their loss's derivatives at their scores. Many together cost little more than one. */
static void expand_rows(const dual_steps_t *steps, size_t first, size_t count, loss_totals_t *totals)
{
    double scores[LOSS_BATCH], slopes[LOSS_BATCH], curvatures[LOSS_BATCH];
    dual_row_t *rows = steps->rows.at + first;
    loss_batch_t batch = batch_of(steps, first, count);
    batch.scores = scores;
    batch.slopes = slopes;
    batch.curvatures = curvatures;
    for (size_t i = 0; i < count; i++)
        scores[i] = rows[i].score;
    totals->loss += problem_evaluate(&steps->objective->problem, steps->objective->isa, batch);
    for (size_t i = 0; i < count; i++) {
        totals->slope += rows[i].loss_slope = slopes[i];
        totals->curvature += rows[i].loss_curvature = curvatures[i];
    }
}

static loss_totals_t expand_all(const dual_steps_t *steps)
{
    loss_totals_t totals = {0};
    for (size_t first = 0; first < steps->rows.count; first += LOSS_BATCH)
        expand_rows(steps, first, min_size(LOSS_BATCH, steps->rows.count - first), &totals);
    return totals;
}

/* Leaves each common feature's mean in its centre, and its mean square in its scale. */
static void sample_moments(dual_steps_t *steps)
{
    const dual_rows_t *rows = &steps->rows;
    size_t values = 0;
    for (size_t i = 0; i < rows->count; i++)
        values += rows->at[i].shared;
    size_t period = 1 + values / SAMPLED_VALUES, sampled = (steps->count + period - 1) / period;
    double share = 1 / (double)max_size(sampled, 1);
    for (size_t k = 0; k < steps->count; k += period) {
        const dual_row_t *row = &rows->at[steps->order[k]];
        for (const dual_entry_t *entry = row->entries; entry < row->entries + row->shared; entry++) {
            tether_t *tether = &steps->tethers[min_size(entry->feature, rows->common)];
            tether->centre += share * entry->value;
            tether->scale += share * entry->value * entry->value;
        }
    }
}

static void scale_values(const dual_steps_t *steps)
{
    for (dual_row_t *row = steps->rows.at; row < steps->rows.at + steps->rows.count; row++) {
        double squares = 0;
        for (dual_entry_t *entry = row->entries; entry < row->entries + row->shared; entry++) {
            entry->value =
                (float)(entry->value * steps->tethers[min_size(entry->feature, steps->tethered)].scale);
            squares += (double)entry->value * entry->value;
        }
        row->shared_squares = squares;
    }
}

static void tether_features(dual_steps_t *steps, double mass)
{
    sample_moments(steps);
    for (size_t j = 0; j < steps->rows.common; j++) {
        double variance = steps->tethers[j].scale - steps->tethers[j].centre * steps->tethers[j].centre;
        double strength = TETHER * mass * variance / steps->objective->problem.penalty.l2;
        double scale = brief_value(brief_of(1 / sqrt(1 + strength))); /* counts times it are exact floats */
        steps->tethers[j] = (tether_t){.scale = strength >= LEAST_TETHER ? scale : 1};
        steps->tethered = strength >= LEAST_TETHER ? j + 1 : steps->tethered;
    }
    steps->tethers[steps->tethered] = (tether_t){.scale = 1};
    if (steps->tethered > 0)
        scale_values(steps);
}

static void tether_intercept(dual_steps_t *steps, double mass)
{
    double squares = 0;
    for (size_t i = 0; i < steps->rows.count; i++)
        squares += steps->rows.at[i].shared_squares + steps->rows.at[i].lone_squares;
    double reach = squares / (double)max_size(steps->count, 1) / steps->objective->problem.penalty.l2;
    steps->intercept_reach = fmax(INTERCEPT_REACH * reach, mass > 0 ? 1 / (MOST_INTERCEPT_TETHER * mass) : 0);
}

dual_steps_t *dual_steps_new(const objective_t *objective, double intercept)
{
    dual_steps_t *steps = must_alloc(1, sizeof *steps);
    dual_rows_t *rows = &steps->rows;
    steps->objective = objective;
    bool ok = objective->rows.dataset->rows <= UINT32_MAX && dual_rows_copy(rows, objective);
    steps->order = ok ? try_resize(NULL, rows->count, sizeof *steps->order, NULL) : NULL;
    steps->tethers = try_alloc(rows->common + 1, sizeof *steps->tethers, NULL);
    steps->weights =
        ok ? arena_take(rows->arenas, (rows->shared.count + 1) * sizeof(double), &(err_t){0}) : NULL;
    if (!steps->order || !steps->tethers || !steps->weights) {
        dual_steps_destroy(steps);
        return NULL;
    }
    vector_zero(rows->shared.count, steps->weights);
    steps->intercept = steps->intercept_centre = objective->problem.intercept ? intercept : 0;
    for (size_t i = 0; i < rows->count; i++) {
        rows->at[i].score = steps->intercept;
        if (rows->weights[i] > 0)
            steps->order[steps->count++] = (uint32_t)i;
    }
    double mass = expand_all(steps).curvature;
    tether_features(steps, mass);
    if (objective->problem.intercept)
        tether_intercept(steps, mass);
    return steps;
}

void dual_steps_destroy(void *state)
{
    dual_steps_t *steps = state;
    dual_rows_release(&steps->rows);
    free(steps->order);
    free(steps->tethers);
    free(steps);
}

static double shared_score(const dual_row_t *row, const double *weights)
{
    const dual_entry_t *entry = row->entries, *end = entry + row->shared;
    double sums[TOGETHER] = {0};
    for (; entry + TOGETHER <= end; entry += TOGETHER) {
#pragma GCC unroll 4
        for (size_t u = 0; u < TOGETHER; u++)
            sums[u] += entry[u].value * weights[entry[u].feature];
    }
    for (; entry < end; entry++)
        sums[0] += entry->value * weights[entry->feature];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static void add_shared(const dual_row_t *row, double factor, double *weights)
{
#pragma GCC unroll 4
    for (const dual_entry_t *entry = row->entries, *end = entry + row->shared; entry < end; entry++)
        weights[entry->feature] += factor * entry->value;
}

/* Solves t + reach slope(t) = goal from the row's last score, by Newton steps within a bracket. Returns the
 * slope. */
static double settle(const dual_steps_t *steps, size_t position, double reach, double goal)
{
    dual_row_t *row = &steps->rows.at[position];
    bool is_quadratic = steps->objective->problem.loss->slope_range == SLOPES_UNBOUNDED;
    bool steep_below = steps->objective->problem.loss->has_dispersion; /* as gamma's and Tweedie's are */
    double low = -INFINITY, high = INFINITY;
    for (size_t i = 0; i < MOST_NEWTON_STEPS; i++) {
        double excess = row->score + reach * row->loss_slope - goal;
        double step = -excess / (1 + reach * row->loss_curvature);
        if (is_quadratic || fabs(step) <= SHORT_STEP) {
            row->score += step;
            return row->loss_slope + step * row->loss_curvature;
        }
        if (excess > 0)
            high = row->score;
        else
            low = row->score;
        double longest = LONGEST_RISE * (double)(i + 1);
        double next = row->score + fmax(steep_below ? -longest : -INFINITY, fmin(step, longest));
        row->score = next > low && next < high ? next : (low + high) / 2;
        expand_rows(steps, position, 1, &(loss_totals_t){0});
    }
    return row->loss_slope;
}

static void shuffle(dual_steps_t *steps, random_t *random)
{
    for (size_t i = steps->count; i > 1; i--) {
        uint32_t *other = &steps->order[random_below(random, i)], held = *other;
        *other = steps->order[i - 1];
        steps->order[i - 1] = held;
    }
}

/* Rows come in random order, so the processor cannot foresee the next. */
static void prefetch_after(const dual_steps_t *steps, size_t turn)
{
    if (turn + (size_t)2 * ROWS_AHEAD >= steps->count)
        return;
    const dual_row_t *row = &steps->rows.at[steps->order[turn + ROWS_AHEAD]];
    __builtin_prefetch(&steps->rows.at[steps->order[turn + (size_t)2 * ROWS_AHEAD]]);
    for (size_t at = 0; at < row->shared; at += LINE_ENTRIES)
        __builtin_prefetch(row->entries + at, 0, 2);
    __builtin_prefetch(row->entries + row->shared, 0, 2);
}

/* Moves every centre to its weight. Returns the squared pull that the tethers had, in the problem's units. */
static double follow_weights(dual_steps_t *steps)
{
    double l2 = steps->objective->problem.penalty.l2, squares = 0;
    for (size_t j = 0; j < steps->tethered; j++) {
        tether_t *tether = &steps->tethers[j];
        double move = (1 - tether->scale * tether->scale) * (steps->weights[j] - tether->centre);
        tether->centre = steps->weights[j];
        steps->weights[j] += move;
        squares += pow(l2 * move / tether->scale, 2);
    }
    double move = steps->intercept - steps->intercept_centre;
    steps->intercept_centre = steps->intercept;
    steps->intercept += move;
    return squares;
}

double dual_steps_sweep(dual_steps_t *steps, random_t *random)
{
    double l2 = steps->objective->problem.penalty.l2, inverse = 1 / l2, lone_penalty = 0;
    double gap = follow_weights(steps) * inverse / 2;
    double loss = expand_all(steps).loss, *weights = steps->weights;
    shuffle(steps, random);
    for (size_t turn = 0; turn < steps->count; turn++) {
        dual_row_t *row = &steps->rows.at[steps->order[turn]];
        prefetch_after(steps, turn);
        double shared_reach = row->shared_squares * inverse + steps->intercept_reach;
        double reach = shared_reach + row->lone_squares * inverse;
        double goal = shared_score(row, weights) + steps->intercept + shared_reach * row->slope;
        double slope = settle(steps, steps->order[turn], reach, goal), change = slope - row->slope;
        if (change != 0)
            add_shared(row, -change * inverse, weights);
        steps->intercept -= steps->intercept_reach * change;
        row->slope = slope;
        gap += reach * pow(change * (1 + reach * row->loss_curvature), 2) / 2;
        lone_penalty += slope * slope * row->lone_squares * inverse / 2;
    }
    return gap / (loss + lone_penalty + l2 / 2 * vector_dot(steps->rows.shared.count, weights, weights));
}

/* One Newton step does it, since the point is near the optimum if it matters. The steps' own scores stay. */
static double best_intercept(const dual_steps_t *steps, double mass)
{
    double inverse = 1 / steps->objective->problem.penalty.l2, slope = 0;
    for (const dual_row_t *row = steps->rows.at; row < steps->rows.at + steps->rows.count; row++) {
        double score =
            shared_score(row, steps->weights) - row->lone_squares * inverse * row->slope + steps->intercept;
        slope += row->loss_slope + row->loss_curvature * (score - row->score);
    }
    return steps->intercept - (fabs(slope) < SHORT_STEP * mass ? slope / mass : 0);
}

dual_scales_t dual_steps_point(dual_steps_t *steps, double *point)
{
    const problem_t *problem = &steps->objective->problem;
    const dual_rows_t *rows = &steps->rows;
    dual_scales_t scales = {expand_all(steps).curvature, rows->longest};
    vector_zero(problem_size(problem), point);
    for (size_t i = 0; i < rows->shared.count; i++)
        point[rows->shared.at[i]] = steps->weights[i] * steps->tethers[min_size(i, steps->tethered)].scale;
    for (const dual_row_t *row = rows->at; row < rows->at + rows->count; row++) {
        double factor = -row->slope / problem->penalty.l2;
        for (size_t at = row->shared; at < row->count; at++)
            point[row->entries[at].feature] = factor * row->entries[at].value;
    }
    if (problem->intercept)
        point[problem->features] = best_intercept(steps, scales.mass);
    return scales;
}
