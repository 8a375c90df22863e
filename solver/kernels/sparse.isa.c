/* Kernels for sparse blocks. With one output they are bound by scattered loads and stores. With several,
 * a vector runs along the outputs of one feature. */
#include "common/alloc.h"
#include "solver/kernels/kernels.h"
#include "solver/kernels/simd.h"

SPECIALISED double unit_of_factors(const block_t *block, value_form_t form, bool squares)
{
    double unit = form == VALUES_SCALED ? block_unit(block) : 1;
    return squares ? unit * unit : unit;
}

SPECIALISED void score_one(batch_t batch, const double *weights, value_form_t form, double *scores)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    for (size_t i = 0; i < batch.count; i++) {
        double sums[4] = {0};
        size_t at = starts[i], end = starts[i + 1];
        for (; at + 4 <= end; at += 4) {
            UNROLLED
            for (size_t u = 0; u < 4; u++)
                sums[u] += block_stored(&block, form, at + u) * weights[block.indices[at + u]];
        }
        for (; at < end; at++)
            sums[0] += block_stored(&block, form, at) * weights[block.indices[at]];
        scores[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

/* With each row, it prefetches as much of the next batch. */
SPECIALISED void add_one(batch_t batch, const double *factors, value_form_t form, bool squares, double *sums)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    size_t lead = starts[batch.count] - starts[0];
    double unit = unit_of_factors(&block, form, squares);
    for (size_t i = 0; i < batch.count; i++) {
        double factor = factors[i] * unit;
        size_t end = starts[i + 1];
        prefetch_items(block.indices, sizeof *block.indices, starts[i] + lead, end + lead, SECOND_CACHE);
        prefetch_items(block.values, form_size(form), starts[i] + lead, end + lead, SECOND_CACHE);
#pragma GCC unroll 4
        for (size_t at = starts[i]; at < end; at++) {
            double value = block_stored(&block, form, at);
            sums[block.indices[at]] += factor * (squares ? value * value : value);
        }
    }
}

SPECIALISED void score_many(batch_t batch, const double *weights, size_t outputs, value_form_t form,
                            double *scores)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    for (size_t i = 0; i < batch.count; i++)
        for (size_t k = 0; k < outputs; k += LANES) {
            lanes_t sum = {0};
            for (size_t at = starts[i]; at < starts[i + 1]; at++)
                sum += block_stored(&block, form, at) * lanes_load(weights + block.indices[at] * outputs + k);
            for (size_t lane = 0; lane < min_size(LANES, outputs - k); lane++)
                scores[(k + lane) * LOSS_BATCH + i] = sum[lane];
        }
}

/* The last vector of a feature runs into the next feature, and adds zeros there. */
SPECIALISED void add_many(batch_t batch, const double *factors, size_t outputs, value_form_t form,
                          bool squares, double *sums)
{
    const block_t block = *batch.block;
    const uint32_t *starts = block.starts + batch.first;
    double unit = unit_of_factors(&block, form, squares);
    for (size_t i = 0; i < batch.count; i++)
        for (size_t k = 0; k < outputs; k += LANES) {
            lanes_t factor = {0};
            for (size_t lane = 0; lane < min_size(LANES, outputs - k); lane++)
                factor[lane] = factors[(k + lane) * LOSS_BATCH + i] * unit;
            for (size_t at = starts[i], end = starts[i + 1]; at < end; at++) {
                double value = block_stored(&block, form, at), *to = sums + block.indices[at] * outputs + k;
                lanes_store(to, lanes_load(to) + (squares ? value * value : value) * factor);
            }
        }
}

static double *at_index_zero(batch_t batch, const panel_t *panel)
{
    return panel->by_feature + batch.block->shift * (ptrdiff_t)panel->outputs;
}

SPECIALISED void score_typed(batch_t batch, const panel_t *point, value_form_t form, double *scores)
{
    if (point->outputs == 1)
        score_one(batch, at_index_zero(batch, point), form, scores);
    else
        score_many(batch, at_index_zero(batch, point), point->outputs, form, scores);
}

SPECIALISED void add_typed(batch_t batch, const double *factors, value_form_t form, bool squares,
                           panel_t *sums)
{
    if (sums->outputs == 1)
        add_one(batch, factors, form, squares, at_index_zero(batch, sums));
    else
        add_many(batch, factors, sums->outputs, form, squares, at_index_zero(batch, sums));
}

static void score(batch_t batch, const panel_t *point, double *scores)
{
    WITH_FORM(batch.block, score_typed(batch, point, form, scores));
    finish_scores(batch, point, scores);
}

static void add(batch_t batch, const double *factors, panel_t *sums)
{
    WITH_FORM(batch.block, add_typed(batch, factors, form, false, sums));
    finish_sums(batch, factors, false, sums);
}

static void add_squares(batch_t batch, const double *factors, panel_t *sums)
{
    WITH_FORM(batch.block, add_typed(batch, factors, form, true, sums));
    finish_sums(batch, factors, true, sums);
}

const kernels_t ISA_NAME(sparse_kernels) = {score, add, add_squares};
