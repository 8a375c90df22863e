/* Kernels for single rows. The compiler moves the tests of storage out of the loops and vectorises them. */
#include "solver/kernels/kernels.h"

typedef struct {
    size_t start, count;
} span_t;

static inline span_t span_of(const block_t *block, size_t row)
{
    if (block->starts)
        return (span_t){block->starts[row], block->starts[row + 1] - block->starts[row]};
    return (span_t){row * block->stride, block->columns};
}

static inline ptrdiff_t feature_at(const block_t *block, span_t span, size_t i)
{
    return block->shift + (ptrdiff_t)(block->starts ? block->indices[span.start + i] : i);
}

static double dot(const block_t *given, size_t row, const double *vector)
{
    const block_t block = *given;
    span_t span = span_of(&block, row);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < span.count; i++)
        sum += block_value(&block, block.single, span.start + i) * vector[feature_at(&block, span, i)];
    return sum;
}

static void add(const block_t *given, size_t row, double factor, double *restrict vector)
{
    const block_t block = *given;
    span_t span = span_of(&block, row);
    for (size_t i = 0; i < span.count; i++)
        vector[feature_at(&block, span, i)] += factor * block_value(&block, block.single, span.start + i);
}

static double square(const block_t *given, size_t row)
{
    const block_t block = *given;
    span_t span = span_of(&block, row);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < span.count; i++) {
        double value = block_value(&block, block.single, span.start + i);
        sum += value * value;
    }
    return sum;
}

static inline void store(void *out, bool single, ptrdiff_t feature, double value)
{
    if (single)
        ((float *)out)[feature] = (float)value;
    else
        ((double *)out)[feature] = value;
}

static void centre(const block_t *given, size_t row, size_t features, const double *restrict means,
                   double factor, bool single, void *restrict out)
{
    const block_t block = *given;
    span_t span = span_of(&block, row);
    if (span.count < features)
        for (size_t j = 0; j < features; j++)
            store(out, single, (ptrdiff_t)j, -factor * means[j]);
    for (size_t i = 0; i < span.count; i++) {
        ptrdiff_t j = feature_at(&block, span, i);
        store(out, single, j, factor * (block_value(&block, block.single, span.start + i) - means[j]));
    }
}

static void add_outer(const block_t *given, size_t row, size_t features, double factor,
                      double *restrict matrix)
{
    const block_t block = *given;
    span_t span = span_of(&block, row);
    for (size_t i = 0; i < span.count; i++) {
        double *column = matrix + feature_at(&block, span, i) * (ptrdiff_t)features;
        double scaled = factor * block_value(&block, block.single, span.start + i);
        for (size_t at = span.start + i; at < span.start + span.count; at++)
            column[block.shift + block.indices[at]] += scaled * block_value(&block, block.single, at);
    }
}

const row_kernels_t ISA_NAME(row_kernels) = {dot, add, square, centre, add_outer};
