/* Kernels for single rows. The compiler moves the tests of storage out of the loops and vectorises them. */
#include "solver/kernels/kernels.h"

typedef struct {
    size_t start, count;
} row_entries_t;

static inline row_entries_t entries_of(const block_t *block, size_t row)
{
    if (block->starts)
        return (row_entries_t){block->starts[row], block->starts[row + 1] - block->starts[row]};
    return (row_entries_t){row * block->stride, block->columns};
}

static inline ptrdiff_t feature_at(const block_t *block, row_entries_t entries, size_t i)
{
    return block->shift + (ptrdiff_t)(block->starts ? block->indices[entries.start + i] : i);
}

static double dot(const block_t *given, size_t row, const double *vector)
{
    const block_t block = *given;
    row_entries_t entries = entries_of(&block, row);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < entries.count; i++)
        sum += block_value(&block, block.single, entries.start + i) * vector[feature_at(&block, entries, i)];
    return sum;
}

static void add(const block_t *given, size_t row, double factor, double *restrict vector)
{
    const block_t block = *given;
    row_entries_t entries = entries_of(&block, row);
    for (size_t i = 0; i < entries.count; i++)
        vector[feature_at(&block, entries, i)] +=
            factor * block_value(&block, block.single, entries.start + i);
}

static double square(const block_t *given, size_t row)
{
    const block_t block = *given;
    row_entries_t entries = entries_of(&block, row);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < entries.count; i++) {
        double value = block_value(&block, block.single, entries.start + i);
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
    row_entries_t entries = entries_of(&block, row);
    if (entries.count < features)
        for (size_t j = 0; j < features; j++)
            store(out, single, (ptrdiff_t)j, -factor * means[j]);
    for (size_t i = 0; i < entries.count; i++) {
        ptrdiff_t j = feature_at(&block, entries, i);
        store(out, single, j, factor * (block_value(&block, block.single, entries.start + i) - means[j]));
    }
}

static void add_outer(const block_t *given, size_t row, size_t features, double factor,
                      double *restrict matrix)
{
    const block_t block = *given;
    row_entries_t entries = entries_of(&block, row);
    for (size_t i = 0; i < entries.count; i++) {
        double *column = matrix + feature_at(&block, entries, i) * (ptrdiff_t)features;
        double scaled = factor * block_value(&block, block.single, entries.start + i);
        for (size_t at = entries.start + i; at < entries.start + entries.count; at++)
            column[block.shift + block.indices[at]] += scaled * block_value(&block, block.single, at);
    }
}

const row_kernels_t ISA_NAME(row_kernels) = {dot, add, square, centre, add_outer};
