/* Each row x keeps a slope a, and the weights are w = -sum of a x / l2. At the optimum, a is the slope of the
 * row's loss. A step makes it so for one row: with q = |x|^2 / l2 and the row's score s, its new score solves
 *
 *     t + q slope(t) = s + q a.
 *
 * A row's *stiffness* is its q times its loss's curvature. Where other rows undo what a step does to the
 * weights, the step goes only 1 / (1 + stiffness) of the way. So common features are tethered, which shortens
 * the rows, and the intercept has a tether and no penalty. If the sweeps are slow even so, the tethers are
 * set again, the steps overshoot, and the stiff rows get the most turns. */
#include "solver/worker/dual_steps.h"

#include <math.h>

#include "common/alloc.h"
#include "solver/worker/dual_tethers.h"

enum {
    MOST_NEWTON_STEPS = 50,
    ROWS_AHEAD = 6,    /* whose entries are on their way from memory; twice as many rows are */
    WEIGHTS_AHEAD = 2, /* rows whose weights are too, if there are more than the second cache holds */
    CACHED_WEIGHTS = 1 << 17,
    SAMPLED_VALUES = 200000, /* they tell the spreads of the common features */
    EARLY_SWEEPS = 3,        /* after them, the rows' curvatures are near their last */
    LONGEST_PERIOD = 3,      /* sweeps from one turn of a row to its next; more gains little */
    TOGETHER = 4,            /* entries, so that their loads overlap */
};

/* A tether, beside its feature's curvature at the start. That is far above its last curvature where the
 * classes nearly separate, and a tether above that one is slow too. */
static const double FIRST_TETHER = 0.004;

/* A sweep that shrinks the gap by less than this is slow. In faster ones, a row that rests falls behind. */
static const double SLOW_GAIN = 3;

/* For slow sweeps. On text, a third more or less of any of these changes little. */
static const double LATER_TETHER = 0.4, LATER_INTERCEPT_TETHER = 0.05; /* beside the present curvature */
static const double OVERSHOOT = 0.6;    /* the part that a stiff row's step adds, among crowded rows */
static const double HALF_CROWDED = 0.5; /* rows for each shared feature */
static const double SLOW_PROOF = 5; /* the gap that the gradient proves, beside the one that the steps find */
static const double CALM = 0.5;     /* of the mean stiffness; a row with less rests between its turns */

/* The intercept's q is this part of the rows' mean, unless its tether would then be over that part of its
 * curvature. */
static const double INTERCEPT_REACH = 0.01, MOST_INTERCEPT_TETHER = 0.01;

static const double SHORT_STEP = 0.5; /* in a score; the next sweep mends a Newton step's error */
static const double LONGEST_RISE = 3; /* of a score in one Newton step, so that no mean overflows */

struct dual_steps {
    const objective_t *objective;
    dual_rows_t rows;
    size_t weighted; /* the number of rows that have weight */
    uint32_t *order; /* the rows that have a turn in this sweep */
    size_t turns;
    double *weights; /* of the shared features */
    tethers_t tethers;
    double intercept, intercept_centre, intercept_reach;

    size_t sweeps;
    double gap, gain; /* the last sweep's estimate, and the one before over that */
    bool is_slow;
};

/* Over all rows, at their scores. The last two are times l2. */
typedef struct {
    double loss, curvature;
    double stiffness, lone_penalty;
} row_totals_t;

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
static void expand_rows(const dual_steps_t *steps, size_t first, size_t count, row_totals_t *totals)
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
        rows[i].loss_slope = slopes[i];
        totals->curvature += rows[i].loss_curvature = curvatures[i];
        totals->stiffness += rows[i].shared_squares * curvatures[i];
        totals->lone_penalty += rows[i].slope * rows[i].slope * rows[i].lone_squares / 2;
    }
}

static row_totals_t expand_all(const dual_steps_t *steps)
{
    row_totals_t totals = {0};
    for (size_t first = 0; first < steps->rows.count; first += LOSS_BATCH)
        expand_rows(steps, first, min_size(LOSS_BATCH, steps->rows.count - first), &totals);
    return totals;
}

static void tether_features(dual_steps_t *steps)
{
    size_t values = 0;
    for (size_t i = 0; i < steps->rows.count; i++)
        values += steps->rows.at[i].shared;
    tether_rule_t rule = {steps->objective->problem.penalty.l2, FIRST_TETHER, 1 + values / SAMPLED_VALUES,
                          .giving = 0};
    tethers_set(&steps->tethers, &steps->rows, rule, steps->weights);
}

static void tether_intercept(dual_steps_t *steps, double mass)
{
    double squares = 0;
    for (size_t i = 0; i < steps->rows.count; i++)
        squares += steps->rows.at[i].shared_squares + steps->rows.at[i].lone_squares;
    double reach = squares / (double)max_size(steps->weighted, 1) / steps->objective->problem.penalty.l2;
    steps->intercept_reach = fmax(INTERCEPT_REACH * reach, mass > 0 ? 1 / (MOST_INTERCEPT_TETHER * mass) : 0);
}

dual_steps_t *dual_steps_new(const objective_t *objective, double intercept)
{
    dual_steps_t *steps = must_alloc(1, sizeof *steps);
    dual_rows_t *rows = &steps->rows;
    steps->objective = objective;
    bool ok = objective->rows.dataset->rows <= UINT32_MAX && dual_rows_copy(rows, objective);
    steps->order = ok ? try_resize(NULL, rows->count, sizeof *steps->order, NULL) : NULL;
    steps->weights =
        ok ? arena_take(rows->arenas, (rows->shared.count + 1) * sizeof(double), &(err_t){0}) : NULL;
    if (!steps->order || !steps->weights || !tethers_init(&steps->tethers, rows)) {
        dual_steps_destroy(steps);
        return NULL;
    }
    vector_zero(rows->shared.count, steps->weights);
    steps->intercept = steps->intercept_centre = objective->problem.intercept ? intercept : 0;
    for (size_t i = 0; i < rows->count; i++) {
        rows->at[i].score = steps->intercept;
        if (rows->weights[i] > 0)
            steps->order[steps->weighted++] = (uint32_t)i;
    }
    steps->turns = steps->weighted;
    double mass = expand_all(steps).curvature;
    tether_features(steps);
    if (objective->problem.intercept)
        tether_intercept(steps, mass);
    return steps;
}

void dual_steps_destroy(void *state)
{
    dual_steps_t *steps = state;
    dual_rows_release(&steps->rows);
    free(steps->order);
    free(steps->tethers.at);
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
        expand_rows(steps, position, 1, &(row_totals_t){0});
    }
    return row->loss_slope;
}

static void shuffle(dual_steps_t *steps, random_t *random)
{
    for (size_t i = steps->turns; i > 1; i--) {
        uint32_t *other = &steps->order[random_below(random, i)], held = *other;
        *other = steps->order[i - 1];
        steps->order[i - 1] = held;
    }
}

/* Rows come in random order, so the processor cannot foresee the next. */
static void prefetch_after(const dual_steps_t *steps, size_t turn)
{
    if (turn + (size_t)2 * ROWS_AHEAD >= steps->turns)
        return;
    const dual_row_t *row = &steps->rows.at[steps->order[turn + ROWS_AHEAD]];
    __builtin_prefetch(&steps->rows.at[steps->order[turn + (size_t)2 * ROWS_AHEAD]]);
    prefetch_items(row->entries, sizeof *row->entries, 0, row->shared, SECOND_CACHE);
    __builtin_prefetch(row->entries + row->shared, 0, 2);
    if (steps->rows.shared.count <= CACHED_WEIGHTS)
        return;
    const dual_row_t *nearer = &steps->rows.at[steps->order[turn + WEIGHTS_AHEAD]];
    for (size_t at = 0; at < nearer->shared; at++)
        __builtin_prefetch(steps->weights + nearer->entries[at].feature);
}

static void follow_intercept(dual_steps_t *steps)
{
    double move = steps->intercept - steps->intercept_centre;
    steps->intercept_centre = steps->intercept;
    steps->intercept += move;
}

/* The further a row's stiffness is below `calm`, which is times l2, the longer it rests. */
static void choose_rows(dual_steps_t *steps, double calm)
{
    steps->turns = 0;
    for (size_t i = 0; i < steps->rows.count; i++) {
        double own = steps->rows.at[i].shared_squares * steps->rows.at[i].loss_curvature;
        uint32_t period = 1;
        for (int times = 1; times < LONGEST_PERIOD; times++)
            period += times * own < calm;
        steps->order[steps->turns] = (uint32_t)i;
        steps->turns += steps->rows.weights[i] > 0 && (uint32_t)(i + steps->sweeps) % period == 0;
    }
}

/* Returns an estimate of the gap that the steps found. */
static double step_on_rows(dual_steps_t *steps, double overshoot)
{
    double inverse = 1 / steps->objective->problem.penalty.l2, *weights = steps->weights, gap = 0;
    for (size_t turn = 0; turn < steps->turns; turn++) {
        dual_row_t *row = &steps->rows.at[steps->order[turn]];
        prefetch_after(steps, turn);
        double shared_reach = row->shared_squares * inverse + steps->intercept_reach;
        double reach = shared_reach + row->lone_squares * inverse;
        double goal = shared_score(row, weights) + steps->intercept + shared_reach * row->slope;
        double change = settle(steps, steps->order[turn], reach, goal) - row->slope;
        double slowness = 1 + reach * row->loss_curvature;
        gap += reach * pow(change * slowness, 2) / 2;
        if (overshoot > 0)
            change *= 1 + overshoot * shared_reach * row->loss_curvature / slowness;
        if (change != 0)
            add_shared(row, -change * inverse, weights);
        steps->intercept -= steps->intercept_reach * change;
        row->slope += change;
    }
    return gap;
}

/* From 0 to 1, as the rows come to outnumber the shared features and so to undo one another's steps. */
static double crowding(const dual_steps_t *steps)
{
    double rows = (double)max_size(steps->weighted, 1);
    return rows / (rows + HALF_CROWDED * (double)steps->rows.shared.count);
}

static void tether_again(dual_steps_t *steps)
{
    tether_rule_t rule = {steps->objective->problem.penalty.l2, LATER_TETHER, 1, 1 - crowding(steps)};
    double mass = tethers_set(&steps->tethers, &steps->rows, rule, steps->weights);
    double reach = 1 / (LATER_INTERCEPT_TETHER * mass), old = steps->intercept_reach;
    if (!(old > 0 && reach > old && isfinite(reach)))
        return;
    steps->intercept = steps->intercept_centre + (steps->intercept - steps->intercept_centre) * reach / old;
    steps->intercept_reach = reach;
}

double dual_steps_sweep(dual_steps_t *steps, random_t *random)
{
    double l2 = steps->objective->problem.penalty.l2;
    row_totals_t totals = expand_all(steps);
    double gap = tethers_follow(&steps->tethers, l2, steps->weights) / (2 * l2);
    follow_intercept(steps);
    if (steps->is_slow) {
        choose_rows(steps, CALM * totals.stiffness / (double)max_size(steps->weighted, 1));
    } else if (steps->sweeps >= EARLY_SWEEPS && steps->gain < SLOW_GAIN) {
        steps->is_slow = true;
        tether_again(steps);
    }
    shuffle(steps, random);
    gap += step_on_rows(steps, steps->is_slow ? OVERSHOOT * crowding(steps) : 0);
    steps->sweeps++;
    steps->gain = steps->gap / gap;
    steps->gap = gap;
    double shared_penalty = l2 / 2 * vector_dot(steps->rows.shared.count, steps->weights, steps->weights);
    return (steps->is_slow ? SLOW_PROOF : 1) * gap /
           (totals.loss + totals.lone_penalty / l2 + shared_penalty);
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
        point[rows->shared.at[i]] = steps->weights[i] * tether_of(&steps->tethers, i)->scale;
    for (const dual_row_t *row = rows->at; row < rows->at + rows->count; row++) {
        double factor = -row->slope / problem->penalty.l2;
        for (size_t at = row->shared; at < row->count; at++)
            point[row->entries[at].feature] = factor * row->entries[at].value;
    }
    if (problem->intercept)
        point[problem->features] = best_intercept(steps, scales.mass);
    return scales;
}
