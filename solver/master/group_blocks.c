/* A group's correlations R are in units of the diagonal's roots. Among some of its members they are factored
 * as L D L', where the rows and columns of the others are zero. Blocks this small take longer to hand to
 * LAPACK than to factor. */
#include "solver/master/group_blocks.h"

#include <math.h>

#include "common/alloc.h"

/* It is added to a block's diagonal, and so limits a step along which the rows' scores do not change. */
static const double RIDGE = 1e-6;

typedef struct {
    size_t size;
    const uint32_t *members;
    double *correlations, *factor, *pivots; /* the last are the inverses of D */
    uint32_t *factored;
} group_block_t;

static group_block_t block_at(const group_blocks_t *blocks, size_t g)
{
    const group_t *group = &blocks->groups->at[g];
    return (group_block_t){group->size,
                           group->members,
                           blocks->correlations + group->start,
                           blocks->factors + group->start,
                           blocks->pivots + (group->members - blocks->groups->members),
                           blocks->factored + g};
}

static size_t block_count(const group_blocks_t *blocks)
{
    return blocks->groups ? blocks->groups->count : 0;
}

void group_blocks_release(group_blocks_t *blocks)
{
    free(blocks->correlations);
    free(blocks->factored);
    *blocks = (group_blocks_t){0};
}

static void correlate(group_block_t block, const double *products, group_scales_t scales)
{
    for (size_t a = 0, at = 0; a < block.size; a++)
        for (size_t b = 0; b < a; b++, at++) {
            size_t j = block.members[a], k = block.members[b];
            double centred = products[at] - scales.mass * scales.means[j] * scales.means[k];
            double correlation = centred * sqrt((double)scales.inverse[j] * scales.inverse[k]);
            block.correlations[at] = fabs(correlation) < 1 + RIDGE ? correlation : 0;
        }
}

void group_blocks_set(group_blocks_t *blocks, const groups_t *groups, group_scales_t scales)
{
    group_blocks_release(blocks);
    size_t products = groups->product_count, members = products + groups->count; /* at most */
    blocks->correlations = try_alloc(2 * products + members, sizeof(double), NULL);
    blocks->factored = try_alloc(groups->count, sizeof *blocks->factored, NULL);
    if (!blocks->correlations || !blocks->factored)
        return;
    blocks->groups = groups;
    blocks->factors = blocks->correlations + products;
    blocks->pivots = blocks->factors + products;
    for (size_t g = 0; g < groups->count; g++)
        correlate(block_at(blocks, g), groups->products + groups->at[g].start, scales);
}

static bool has(uint32_t bits, size_t member)
{
    return bits >> member & 1;
}

/* Rounding, or a bad answer, can leave too small a pivot. Such a member counts as unrelated to those before.
 */
static void factor_among(group_block_t block, uint32_t chosen)
{
    if (*block.factored == chosen)
        return;
    *block.factored = chosen;
    for (size_t a = 0; a < block.size; a++) {
        double *row = block.factor + group_products(a), pivot = 1 + RIDGE, scaled[GROUP_SEATS];
        for (size_t b = 0; b < a; b++) {
            const double *earlier = block.factor + group_products(b);
            scaled[b] = has(chosen, a) ? block.correlations[group_products(a) + b] : 0;
            for (size_t c = 0; c < b; c++)
                scaled[b] -= scaled[c] * earlier[c];
            row[b] = scaled[b] * block.pivots[b];
            pivot -= scaled[b] * row[b];
        }
        if (!(pivot > RIDGE / 2)) {
            memset(row, 0, a * sizeof *row);
            pivot = 1;
        }
        block.pivots[a] = has(chosen, a) ? 1 / pivot : 0;
    }
}

/* x = R^-1 x among the chosen members, and zero for the rest. */
static void solve_among(group_block_t block, uint32_t chosen, double *x)
{
    factor_among(block, chosen);
    for (size_t a = 0, at = 0; a < block.size; a++)
        for (size_t b = 0; b < a; b++)
            x[a] -= block.factor[at++] * x[b];
    for (size_t a = 0; a < block.size; a++)
        x[a] *= block.pivots[a];
    for (size_t a = block.size; a-- > 0;)
        for (size_t b = 0; b < a; b++)
            x[b] -= block.factor[group_products(a) + b] * x[a];
}

/* Returns the members that may move. */
static uint32_t find_roots(group_block_t block, const float *inverse, double *roots)
{
    uint32_t movable = 0;
    for (size_t a = 0; a < block.size; a++) {
        roots[a] = sqrtf(inverse[block.members[a]]);
        movable |= (uint32_t)(roots[a] > 0) << a;
    }
    return movable;
}

static bool are_several(uint32_t bits)
{
    return (bits & (bits - 1)) != 0;
}

void group_blocks_correct(group_blocks_t *blocks, const float *inverse, float *vector)
{
    for (size_t g = 0; g < block_count(blocks); g++) {
        group_block_t block = block_at(blocks, g);
        double roots[GROUP_SEATS], x[GROUP_SEATS];
        uint32_t movable = find_roots(block, inverse, roots);
        if (!are_several(movable))
            continue;
        for (size_t a = 0; a < block.size; a++)
            x[a] = has(movable, a) ? vector[block.members[a]] / roots[a] : 0;
        solve_among(block, movable, x);
        for (size_t a = 0; a < block.size; a++)
            vector[block.members[a]] = (float)(x[a] * roots[a]);
    }
}

/* The member that the step takes past zero soonest, or the group's size. */
static size_t first_to_cross(group_block_t block, weight_step_t step)
{
    size_t first = block.size;
    double soonest = INFINITY;
    for (size_t a = 0; a < block.size; a++) {
        size_t j = block.members[a];
        double part = step.to[j] * step.sides[j] < 0 ? step.from[j] / (step.from[j] - step.to[j]) : INFINITY;
        first = part < soonest ? a : first;
        soonest = part < soonest ? part : soonest;
    }
    return first;
}

static double correlation_of(group_block_t block, size_t a, size_t b)
{
    return a == b ? 1 : block.correlations[group_products(max_size(a, b)) + min_size(a, b)];
}

void group_blocks_stop_at_zero(group_blocks_t *blocks, const float *inverse, weight_step_t step)
{
    for (size_t g = 0; g < block_count(blocks); g++) {
        group_block_t block = block_at(blocks, g);
        double roots[GROUP_SEATS], x[GROUP_SEATS];
        size_t stopped = first_to_cross(block, step);
        uint32_t movable = stopped < block.size ? find_roots(block, inverse, roots) : 0;
        for (; stopped < block.size && has(movable, stopped); stopped = first_to_cross(block, step)) {
            double lost = step.to[block.members[stopped]] / roots[stopped];
            step.to[block.members[stopped]] = 0;
            movable &= ~(1U << stopped);
            for (size_t a = 0; a < block.size; a++)
                x[a] = lost * correlation_of(block, a, stopped);
            solve_among(block, movable, x);
            for (size_t a = 0; a < block.size; a++)
                step.to[block.members[a]] += x[a] * roots[a];
        }
    }
}
