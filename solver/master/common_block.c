#include "solver/master/common_block.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"
#include "solver/master/lapack.h"
#include "solver/moments.h"

static const double TRUST = 0.98; /* in a sample's correlations; it keeps the block well clear of singular */

/* The least brief number that leaves at most `count` curvatures at or above it. */
static size_t least_level(size_t count, size_t features, const double *curvatures, uint32_t *counts)
{
    for (size_t j = 0; j < features; j++)
        counts[brief_of(fabs(curvatures[j]))]++;
    size_t level = BRIEF_SIGN, taken = 0;
    while (level > 1 && taken + counts[level - 1] <= count)
        taken += counts[--level];
    return level;
}

bool common_block_init(common_block_t *block, size_t count, size_t period, size_t features,
                       const double *curvatures)
{
    *block = (common_block_t){.period = period};
    uint32_t *counts = try_alloc(BRIEF_SIGN, sizeof *counts, NULL);
    bool ok = counts && feature_list_init(&block->features, count);
    size_t level = ok ? least_level(count, features, curvatures, counts) : 0;
    free(counts);
    for (size_t j = 0; ok && j < features; j++)
        if (brief_of(fabs(curvatures[j])) >= level)
            block->features.at[block->features.count++] = (uint32_t)j;
    block->positions = ok ? feature_list_positions(&block->features, features) : NULL;
    ok = block->positions != NULL;
    block->sums = vector_try_new(triangle_size(block->features.count + 1), &ok);
    block->factor = vector_try_new(block->features.count * block->features.count, &ok);
    return ok;
}

void common_block_release(common_block_t *block)
{
    feature_list_release(&block->features);
    free(block->positions);
    free(block->sums);
    free(block->factor);
    *block = (common_block_t){0};
}

void common_block_clear(common_block_t *block)
{
    vector_zero(triangle_size(block->features.count + 1), block->sums);
}

/* The shard's own numbers of the block's features that it holds. */
static size_t find_held(const common_block_t *block, const feature_list_t *held, uint32_t *own)
{
    return feature_list_among(held, block->positions, block->features.count, own);
}

void common_block_write_request(const common_block_t *block, const feature_list_t *held, writer_t *out)
{
    uint32_t own[MOST_COMMON_FEATURES];
    feature_list_write(&(feature_list_t){find_held(block, held, own), own}, held->count, out);
    put_u32(out, (uint32_t)block->period);
}

size_t common_block_part_bytes(const common_block_t *block, const feature_list_t *held)
{
    uint32_t own[MOST_COMMON_FEATURES];
    return triangle_size(find_held(block, held, own) + 1) * sizeof(float);
}

static double *sum_at(const common_block_t *block, size_t a, size_t b)
{
    return block->sums + triangle_size(max_size(a, b)) + min_size(a, b);
}

void common_block_add_part(common_block_t *block, const feature_list_t *held, const uint8_t *part)
{
    uint32_t places[MOST_COMMON_FEATURES + 1];
    size_t count = find_held(block, held, places);
    for (size_t a = 0; a < count; a++)
        places[a] = block->positions[held->at[places[a]]];
    places[count] = (uint32_t)block->features.count;
    for (size_t a = 0, at = 0; a <= count; a++)
        for (size_t b = 0; b <= a; b++)
            *sum_at(block, places[a], places[b]) += packed_float(part, at++);
}

static double centred_sum(const common_block_t *block, size_t a, size_t b)
{
    size_t ones = block->features.count;
    return *sum_at(block, a, b) -
           *sum_at(block, a, ones) * *sum_at(block, b, ones) / *sum_at(block, ones, ones);
}

void common_block_factor(common_block_t *block, const double *shares)
{
    size_t count = block->features.count;
    double scales[MOST_COMMON_FEATURES];
    for (size_t a = 0; a < count; a++) {
        double spread = centred_sum(block, a, a);
        scales[a] = spread > 0 ? sqrt(TRUST * shares[a] / spread) : 0;
        for (size_t b = 0; b < a; b++)
            block->factor[a * count + b] = centred_sum(block, a, b) * scales[a] * scales[b];
        block->factor[a * count + a] = 1;
    }
    int size = (int)count, info = 1;
    if (count > 0 && vector_is_finite(count * count, block->factor))
        dpotrf_("U", &size, block->factor, &size, &info, 1);
    block->is_ready = info == 0;
}

void common_block_correct(const common_block_t *block, const float *inverse_diagonal, float *vector)
{
    const feature_list_t *features = &block->features;
    double part[MOST_COMMON_FEATURES], roots[MOST_COMMON_FEATURES];
    for (size_t a = 0; a < features->count; a++) {
        roots[a] = sqrt((double)inverse_diagonal[features->at[a]]);
        part[a] = roots[a] > 0 ? vector[features->at[a]] / roots[a] : 0;
    }
    int size = (int)features->count;
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, size, block->factor, size, part, 1);
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasTrans, CblasNonUnit, size, block->factor, size, part, 1);
    for (size_t a = 0; a < features->count; a++)
        vector[features->at[a]] = (float)(part[a] * roots[a]);
}
