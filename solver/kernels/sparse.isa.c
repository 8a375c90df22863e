/* Kernels for sparse blocks. With one output they are bound by scattered loads and stores. With several,
 * a vector runs along the outputs of one feature. */
#include "common/alloc.h"
#include "solver/kernels/kernels.h"
#include "solver/kernels/simd.h"

/* Prefetches half of what the row after the batch needs, so that scoring and adding share the wait. */
SPECIALISED void prefetch_like(const void *array, size_t size, size_t from, size_t to, size_t lead)
{
    for (size_t at = from * size; at < to * size; at += 64)
        __builtin_prefetch((const void *)((uintptr_t)array + at + lead * size), 0, 2); /* NOLINT */
}

SPECIALISED void score_one(batch_t batch, const double *weights, bool single, double *scores)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    for (size_t i = 0; i < batch.count; i++) {
        double sums[4] = {0};
        size_t at = starts[i], end = starts[i + 1];
        for (; at + 4 <= end; at += 4) {
            UNROLLED
            for (size_t u = 0; u < 4; u++)
                sums[u] += block_value(&block, single, at + u) * weights[block.indices[at + u]];
        }
        for (; at < end; at++)
            sums[0] += block_value(&block, single, at) * weights[block.indices[at]];
        scores[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

SPECIALISED void add_one(batch_t batch, const double *factors, bool single, bool squares, double *sums)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    size_t lead = starts[batch.count] - starts[0];
    for (size_t i = 0; i < batch.count; i++) {
        double factor = factors[i];
        size_t end = starts[i + 1];
        prefetch_like(block.indices, sizeof *block.indices, starts[i], end, lead);
        prefetch_like(block.values, single ? sizeof(float) : sizeof(double), starts[i], end, lead);
#pragma GCC unroll 4
        for (size_t at = starts[i]; at < end; at++) {
            double value = block_value(&block, single, at);
            sums[block.indices[at]] += factor * (squares ? value * value : value);
        }
    }
}

SPECIALISED void score_many(batch_t batch, const double *weights, size_t outputs, bool single, double *scores)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    for (size_t i = 0; i < batch.count; i++)
        for (size_t k = 0; k < outputs; k += LANES) {
            lanes_t sum = {0};
            for (size_t at = starts[i]; at < starts[i + 1]; at++)
                sum +=
                    block_value(&block, single, at) * lanes_load(weights + block.indices[at] * outputs + k);
            for (size_t lane = 0; lane < min_size(LANES, outputs - k); lane++)
                scores[(k + lane) * LOSS_BATCH + i] = sum[lane];
        }
}

/* The last vector of a feature runs into the next feature, and adds zeros there. */
SPECIALISED void add_many(batch_t batch, const double *factors, size_t outputs, bool single, bool squares,
                          double *sums)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    for (size_t i = 0; i < batch.count; i++)
        for (size_t k = 0; k < outputs; k += LANES) {
            lanes_t factor = {0};
            for (size_t lane = 0; lane < min_size(LANES, outputs - k); lane++)
                factor[lane] = factors[(k + lane) * LOSS_BATCH + i];
            for (size_t at = starts[i], end = starts[i + 1]; at < end; at++) {
                double value = block_value(&block, single, at), *to = sums + block.indices[at] * outputs + k;
                lanes_store(to, lanes_load(to) + (squares ? value * value : value) * factor);
            }
        }
}

static double *at_index_zero(batch_t batch, const panel_t *panel)
{
    return panel->by_feature + batch.block->shift * (ptrdiff_t)panel->outputs;
}

SPECIALISED void score_typed(batch_t batch, const panel_t *point, bool single, double *scores)
{
    if (point->outputs == 1)
        score_one(batch, at_index_zero(batch, point), single, scores);
    else
        score_many(batch, at_index_zero(batch, point), point->outputs, single, scores);
}

SPECIALISED void add_typed(batch_t batch, const double *factors, bool single, bool squares, panel_t *sums)
{
    if (sums->outputs == 1)
        add_one(batch, factors, single, squares, at_index_zero(batch, sums));
    else
        add_many(batch, factors, sums->outputs, single, squares, at_index_zero(batch, sums));
    sum_factors(batch.count, factors, sums);
}

static void score(batch_t batch, const panel_t *point, double *scores)
{
    if (batch.block->single)
        score_typed(batch, point, true, scores);
    else
        score_typed(batch, point, false, scores);
    add_intercepts(batch.count, point, scores);
}

static void add(batch_t batch, const double *factors, panel_t *sums)
{
    if (batch.block->single)
        add_typed(batch, factors, true, false, sums);
    else
        add_typed(batch, factors, false, false, sums);
}

static void add_squares(batch_t batch, const double *factors, panel_t *sums)
{
    if (batch.block->single)
        add_typed(batch, factors, true, true, sums);
    else
        add_typed(batch, factors, false, true, sums);
}

const kernels_t ISA_NAME(sparse_kernels) = {score, add, add_squares};
