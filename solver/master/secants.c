/* With mass h, means m and the diagonal D of the spread about them, the first model maps (q, t) to
 *
 *     u = (q - m t) / D   and   t / h - m'u.
 *
 * D is full among the features of a common block, or of each group. Without an intercept it is the inverse of
 * D + h m m', which is the same u for the t that makes the second part zero. Softmax subtracts the mean over
 * the classes, along which the loss is flat. */
#include "solver/master/secants.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"

enum { MODEL_VECTORS = 4 };

/* Parts of a column's curvature about zero. A spread below the first is lost in rounded messages. */
static const double DELICATE_SPREAD = 1.0 / 64, LEAST_SPREAD = 1e-12;
static const double LEAST_CURVATURE = 1e-30; /* a variable with less has no rows that count */

/* The rare words of one row move together, so their own curvatures overstate how they differ from l2's. */
static const double SPREAD_WEIGHT = 0.3;

/* Under l1, a weight that has overshot leaves its rows with no curvature, and l1 would throw it far back. At
 * the optimum its curvature is about l1 times its feature's typical value, so it gets part of that, but never
 * so much that the way to zero takes more than a few steps. A weight whose slope is nearly balanced gets
 * less, since its rows may truly have none. */
static const double TYPICAL_PART = 0.5, STEPS_TO_ZERO = 4, IMBALANCE_WEIGHT = 4;

/* Rows that are predicted very badly have none either. A new weight moves their scores by about this at most.
 */
static const double LONGEST_FIRST_MOVE = 3;

bool secants_init(secants_t *model, const problem_t *problem, const view_t *view, size_t pairs)
{
    size_t size = view->size, outputs = view->outputs;
    *model = (secants_t){
        .problem = problem, .features = view->features, .outputs = outputs, .size = size, .slots = pairs + 1};
    size_t vectors = MODEL_VECTORS + 2 * model->slots;
    bool has_l1 = problem->penalty.l1 > 0;
    model->inverse = try_alloc(size, (vectors + has_l1) * sizeof(float), NULL);
    model->masses = try_alloc(3 * outputs, sizeof(float), NULL);
    if (!model->inverse || !model->masses)
        return false;
    model->stiffness = model->masses + outputs;
    model->sums = model->stiffness + outputs;
    model->means = model->inverse + size;
    model->masked = model->means + size;
    model->divided_means = model->masked + size;
    model->roots = has_l1 ? model->inverse + vectors * size : NULL;
    for (size_t i = 0; i < model->slots; i++) {
        model->s[i] = model->inverse + (MODEL_VECTORS + 2 * i) * size;
        model->y[i] = model->s[i] + size;
    }
    return true;
}

void secants_release(secants_t *model)
{
    free(model->inverse);
    free(model->masses);
    group_blocks_release(&model->group_blocks);
    *model = (secants_t){0};
}

size_t secants_spare(const secants_t *model)
{
    return (model->newest + 1) % model->slots;
}

void secants_add(secants_t *model, double sy)
{
    model->newest = secants_spare(model);
    model->sy[model->newest] = sy;
    model->count = min_size(model->count + 1, model->slots - 1);
}

static void carry_table(size_t outputs, const feature_list_t *features, float *table,
                        const feature_list_t *old_features, const float *old_table)
{
    size_t bytes = outputs * sizeof(float);
    for (size_t i = 0, old = 0; i < features->count; i++) {
        while (old < old_features->count && old_features->at[old] < features->at[i])
            old++;
        if (old < old_features->count && old_features->at[old] == features->at[i])
            memcpy(table + i * outputs, old_table + old * outputs, bytes);
    }
    memcpy(table + features->count * outputs, old_table + old_features->count * outputs, bytes);
}

void secants_carry_over(secants_t *model, const feature_list_t *features, const secants_t *old,
                        const feature_list_t *old_features)
{
    for (size_t age = min_size(old->count, model->slots - 1); age-- > 0;) {
        size_t pair = (old->newest + old->slots - age) % old->slots, spare = secants_spare(model);
        carry_table(model->outputs, features, model->s[spare], old_features, old->s[pair]);
        carry_table(model->outputs, features, model->y[spare], old_features, old->y[pair]);
        secants_add(model, old->sy[pair]);
    }
}

/* For each output, the sum over the features of a b c. */
static void sum_products(const secants_t *model, const float *a, const float *b, const float *c, float *sums)
{
    size_t outputs = model->outputs;
    if (outputs == 1) {
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t j = 0; j < model->features; j++)
            sum += a[j] * b[j] * c[j];
        *sums = sum;
        return;
    }
    memset(sums, 0, outputs * sizeof *sums);
    for (size_t at = 0; at < model->features * outputs; at += outputs)
#pragma omp simd
        for (size_t k = 0; k < outputs; k++)
            sums[k] += a[at + k] * b[at + k] * c[at + k];
}

const float *secants_mean_scores(const secants_t *model, const float *weights)
{
    size_t outputs = model->outputs;
    float *scores = model->sums;
    if (outputs == 1) {
        *scores = cblas_sdot((int)model->features, model->means, 1, weights, 1);
        return scores;
    }
    memset(scores, 0, outputs * sizeof *scores);
    for (size_t at = 0; at < model->features * outputs; at += outputs)
#pragma omp simd
        for (size_t k = 0; k < outputs; k++)
            scores[k] += model->means[at + k] * weights[at + k];
    return scores;
}

static double least_spread(const problem_t *problem, const view_t *view, size_t at, penalty_t penalty)
{
    double raw = view->seconds[at], least = LEAST_SPREAD * raw, weight = view->point[at];
    if (penalty.l1 == 0)
        return least;
    double imbalance = fabs(penalty_least_slope(penalty, weight, view->gradient[at] + penalty.l2 * weight));
    double typical = fmin(raw / fabs(view->firsts[at]), view->largest);
    if (weight != 0)
        return fmax(least, fmin(penalty.l1, IMBALANCE_WEIGHT * imbalance) *
                               fmin(TYPICAL_PART * typical, STEPS_TO_ZERO / fabs(weight)));
    return problem->loss->slope_range == SLOPES_OF_A_MEAN
               ? fmax(least, imbalance * typical / LONGEST_FIRST_MOVE)
               : least;
}

static bool has_blocks(const secants_t *model)
{
    return model->block || model->group_blocks.groups;
}

static void correct_by_blocks(secants_t *model, const float *inverse, float *vector)
{
    if (model->block)
        common_block_correct(model->block, inverse, vector);
    else
        group_blocks_correct(&model->group_blocks, inverse, vector);
}

static void measure_stiffness(secants_t *model, const float *inverse)
{
    if (!has_blocks(model)) {
        sum_products(model, model->means, inverse, model->means, model->stiffness);
        return;
    }
#pragma omp simd
    for (size_t j = 0; j < model->features; j++)
        model->divided_means[j] = inverse[j] * model->means[j];
    correct_by_blocks(model, inverse, model->divided_means);
    *model->stiffness = *secants_mean_scores(model, model->divided_means);
}

void secants_set_diagonal(secants_t *model, const view_t *view)
{
    size_t outputs = model->outputs;
    bool delicate = false;
    for (size_t k = 0; k < outputs; k++)
        model->masses[k] = (float)fmax(view->firsts[model->features * outputs + k], LEAST_CURVATURE);
    for (size_t at = 0, k = 0; at < model->features * outputs; at++, k = k + 1 < outputs ? k + 1 : 0) {
        penalty_t penalty = view_penalty_on(view, model->problem->penalty, at);
        double raw = view->seconds[at], mean = view->firsts[at] / model->masses[k];
        double spread = raw - view->firsts[at] * mean,
               least = least_spread(model->problem, view, at, penalty);
        delicate |= spread < DELICATE_SPREAD * raw;
        double curvature = (spread > least ? spread : least) + penalty.l2 / SPREAD_WEIGHT;
        model->means[at] = (float)mean;
        model->inverse[at] = curvature > LEAST_CURVATURE ? 1 / (float)curvature : 0;
        if (model->roots)
            model->roots[at] = sqrtf((float)curvature);
    }
    model->is_delicate |= delicate;
    model->has_stiffness = false;
}

void secants_set_block(secants_t *model, const view_t *view, common_block_t *block)
{
    double shares[MOST_COMMON_FEATURES];
    for (size_t a = 0; a < block->features.count; a++) {
        size_t j = block->features.at[a];
        double l2 = view_penalty_on(view, model->problem->penalty, j).l2;
        shares[a] = fmax(1 - l2 / SPREAD_WEIGHT * model->inverse[j], 0);
    }
    common_block_factor(block, shares);
    model->block = block->is_ready ? block : NULL;
}

void secants_set_groups(secants_t *model, const groups_t *groups)
{
    group_blocks_set(&model->group_blocks, groups,
                     (group_scales_t){model->inverse, model->means, *model->masses});
}

static void subtract_mean(size_t count, float *numbers)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t k = 0; k < count; k++)
        sum += numbers[k];
    sum /= (float)count;
#pragma omp simd
    for (size_t k = 0; k < count; k++)
        numbers[k] -= sum;
}

static void divide_weights(secants_t *model, const float *inverse, const float *t, float *vector)
{
    size_t outputs = model->outputs, weights = model->features * outputs;
    const float *means = model->means, only = *t;
    if (outputs == 1) {
#pragma omp simd
        for (size_t j = 0; j < weights; j++)
            vector[j] = inverse[j] * (vector[j] - means[j] * only);
        correct_by_blocks(model, inverse, vector);
        return;
    }
    for (size_t at = 0; at < weights; at += outputs) {
#pragma omp simd
        for (size_t k = 0; k < outputs; k++)
            vector[at + k] = inverse[at + k] * (vector[at + k] - means[at + k] * t[k]);
        if (model->problem->penalty.l1 == 0)
            subtract_mean(outputs, vector + at);
    }
}

static void solve_first(secants_t *model, const float *inverse, float *vector)
{
    size_t outputs = model->outputs;
    float *t = vector + model->features * outputs;
    if (!model->problem->intercept) {
        if (has_blocks(model))
            *t = cblas_sdot((int)model->features, model->divided_means, 1, vector, 1);
        else
            sum_products(model, model->means, inverse, vector, t);
        for (size_t k = 0; k < outputs; k++)
            t[k] /= 1 / model->masses[k] + model->stiffness[k];
        divide_weights(model, inverse, t, vector);
        memset(t, 0, outputs * sizeof *t);
        return;
    }
    divide_weights(model, inverse, t, vector);
    const float *scores = secants_mean_scores(model, vector);
    for (size_t k = 0; k < outputs; k++)
        t[k] = t[k] / model->masses[k] - scores[k];
    if (outputs > 1)
        subtract_mean(outputs, t);
}

static double dot(const secants_t *model, const float *a, const float *b)
{
    return cblas_sdot((int)model->size, a, 1, b, 1);
}

static void apply_mask(const secants_t *model, const float *mask, const float *from, float *to)
{
#pragma omp simd
    for (size_t i = 0; i < model->size; i++)
        to[i] = mask[i] * from[i];
}

static void add(const secants_t *model, const float *mask, double factor, const float *part, float *sum)
{
    cblas_saxpy((int)model->size, (float)factor, part, 1, sum, 1);
    if (mask)
        apply_mask(model, mask, sum, sum);
}

static double masked_product(const secants_t *model, const float *mask, size_t pair, float *scratch)
{
    if (!mask)
        return model->sy[pair];
    apply_mask(model, mask, model->s[pair], scratch);
    return dot(model, scratch, model->y[pair]);
}

void secants_solve(secants_t *model, const float *mask, float *vector)
{
    size_t pairs[MOST_SECANT_PAIRS], count = 0;
    double sy[MOST_SECANT_PAIRS], alpha[MOST_SECANT_PAIRS];
    float *scratch = model->s[secants_spare(model)];
    const float *inverse = mask ? model->masked : model->inverse;
    if (mask)
        apply_mask(model, mask, model->inverse, model->masked);
    if (!model->problem->intercept && (mask || !model->has_stiffness))
        measure_stiffness(model, inverse);
    model->has_stiffness = true;
    for (size_t age = 0; age < model->count; age++) {
        size_t pair = pairs[count] = (model->newest + model->slots - age) % model->slots;
        sy[count] = masked_product(model, mask, pair, scratch);
        if (!(sy[count] > 0))
            continue;
        alpha[count] = dot(model, model->s[pair], vector) / sy[count];
        add(model, mask, -alpha[count++], model->y[pair], vector);
    }
    solve_first(model, inverse, vector);
    if (count > 0) {
        memcpy(scratch, model->y[pairs[0]], model->size * sizeof(float));
        solve_first(model, inverse, scratch);
        cblas_sscal((int)model->size, (float)(sy[0] / dot(model, scratch, model->y[pairs[0]])), vector, 1);
    }
    while (count-- > 0)
        add(model, mask, alpha[count] - dot(model, model->y[pairs[count]], vector) / sy[count],
            model->s[pairs[count]], vector);
}
