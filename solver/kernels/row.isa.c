/* Kernels for single rows. Each is a loop over the stored values, compiled for every form, and then one over
 * the row's exceptions. The compiler moves the tests of layout out of the loops and vectorises them. */
#include <math.h>

#include "solver/kernels/kernels.h"
#include "solver/kernels/simd.h"

/* Copies of what the loops need, which their stores cannot alias. */
typedef struct {
    block_t block;
    row_entries_t entries;
    double unit;
} row_reader_t;

SPECIALISED row_reader_t read_row(const block_t *block, size_t row)
{
    return (row_reader_t){*block, block_entries(block, row), block_unit(block)};
}

SPECIALISED ptrdiff_t feature_at(const row_reader_t *row, size_t place)
{
    return block_feature(&row->block, row->entries, place);
}

SPECIALISED double value_at(const row_reader_t *row, value_form_t form, size_t place)
{
    double stored = block_stored(&row->block, form, row->entries.start + place);
    if (form != VALUES_SCALED)
        return stored;
    return stored * (row->block.column_units ? row->block.column_units[place] : row->unit);
}

SPECIALISED double dot_stored(row_reader_t row, value_form_t form, const double *vector)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < row.entries.count; i++)
        sum += value_at(&row, form, i) * vector[feature_at(&row, i)];
    return sum;
}

static double dot(const block_t *block, size_t row, const double *vector)
{
    double sum;
    WITH_FORM(block, sum = dot_stored(read_row(block, row), form, vector));
    for (exceptions_t left = block_exceptions(block, row, 1); left.first != left.end; left.first++)
        sum += left.first->value * vector[exception_feature(block, left.first)];
    return sum;
}

SPECIALISED void add_stored(row_reader_t row, value_form_t form, double factor, double *restrict vector)
{
    for (size_t i = 0; i < row.entries.count; i++)
        vector[feature_at(&row, i)] += factor * value_at(&row, form, i);
}

static void add(const block_t *block, size_t row, double factor, double *restrict vector)
{
    WITH_FORM(block, add_stored(read_row(block, row), form, factor, vector));
    for (exceptions_t left = block_exceptions(block, row, 1); left.first != left.end; left.first++)
        vector[exception_feature(block, left.first)] += factor * left.first->value;
}

SPECIALISED double square_stored(row_reader_t row, value_form_t form)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < row.entries.count; i++) {
        double value = value_at(&row, form, i);
        sum += value * value;
    }
    return sum;
}

static double square(const block_t *block, size_t row)
{
    double sum;
    WITH_FORM(block, sum = square_stored(read_row(block, row), form));
    for (exceptions_t left = block_exceptions(block, row, 1); left.first != left.end; left.first++)
        sum += left.first->value * left.first->value;
    return sum;
}

SPECIALISED void store(void *out, bool single, ptrdiff_t feature, double value)
{
    if (single)
        ((float *)out)[feature] = (float)value;
    else
        ((double *)out)[feature] = value;
}

SPECIALISED void centre_stored(row_reader_t row, value_form_t form, const double *restrict means,
                               double factor, bool single, void *restrict out)
{
    for (size_t i = 0; i < row.entries.count; i++) {
        ptrdiff_t j = feature_at(&row, i);
        store(out, single, j, factor * (value_at(&row, form, i) - means[j]));
    }
}

static void centre(const block_t *block, size_t row, size_t features, const double *restrict means,
                   double factor, bool single, void *restrict out)
{
    if (block_entries(block, row).count < features)
        for (size_t j = 0; j < features; j++)
            store(out, single, (ptrdiff_t)j, -factor * means[j]);
    if (single)
        WITH_FORM(block, centre_stored(read_row(block, row), form, means, factor, true, out));
    else
        WITH_FORM(block, centre_stored(read_row(block, row), form, means, factor, false, out));
    for (exceptions_t left = block_exceptions(block, row, 1); left.first != left.end; left.first++) {
        ptrdiff_t j = exception_feature(block, left.first);
        store(out, single, j, factor * (left.first->value - means[j]));
    }
}

SPECIALISED void add_outer_stored(row_reader_t row, value_form_t form, size_t features, double factor,
                                  double *restrict matrix)
{
    const block_t *block = &row.block;
    size_t end = row.entries.start + row.entries.count;
    for (size_t i = 0; i < row.entries.count; i++) {
        double *column = matrix + feature_at(&row, i) * (ptrdiff_t)features;
        double scaled = factor * value_at(&row, form, i) * row.unit;
        for (size_t at = row.entries.start + i; at < end; at++)
            column[block->shift + block->indices[at]] += scaled * block_stored(block, form, at);
    }
}

static void add_outer(const block_t *block, size_t row, size_t features, double factor,
                      double *restrict matrix)
{
    row_reader_t reader = read_row(block, row);
    WITH_FORM(block, add_outer_stored(reader, form, features, factor, matrix));
    for (exceptions_t left = block_exceptions(block, row, 1); left.first != left.end; left.first++) {
        double *column = matrix + exception_feature(block, left.first) * (ptrdiff_t)features;
        double scaled = factor * left.first->value;
        for (size_t i = 0; i < reader.entries.count; i++)
            column[feature_at(&reader, i)] += scaled * value_at(&reader, block->form, i);
        for (const exception_t *other = left.first; other != left.end; other++)
            column[exception_feature(block, other)] += scaled * other->value;
    }
}

/* It divides, and so gives exactly the doubles that were read. */
SPECIALISED void copy_stored(row_reader_t row, value_form_t form, double *restrict values)
{
    for (size_t i = 0; i < row.entries.count; i++) {
        double stored = block_stored(&row.block, form, row.entries.start + i);
        values[i] = form == VALUES_SCALED ? stored / block_power(&row.block, i) : stored;
    }
}

static size_t list(const block_t *block, size_t row, uint32_t *restrict features, double *restrict values)
{
    row_reader_t reader = read_row(block, row);
    WITH_FORM(block, copy_stored(reader, form, values));
    for (exceptions_t left = block_exceptions(block, row, 1); left.first != left.end; left.first++)
        values[left.first->place] = left.first->value;
    size_t count = 0;
    for (size_t i = 0; i < reader.entries.count; i++) {
        double value = values[i];
        features[count] = (uint32_t)feature_at(&reader, i);
        values[count] = value;
        count += value != 0;
    }
    return count;
}

/* Dot2 of Ogita, Rump and Oishi: `low` gathers what each product and each sum rounds away. The product is
 * written as an fma, since the compiler would fuse a plain one into the sum. */
static void exact_product(const listed_row_t *row, const double *matrix, size_t columns,
                          double *restrict high, double *restrict low)
{
    for (size_t i = 0; i < row->count; i++) {
        const double value = row->values[i], *factors = matrix + row->features[i] * columns;
#pragma omp simd
        for (size_t c = 0; c < columns; c++) {
            double product = fma(value, factors[c], 0), sum = high[c] + product, taken = sum - high[c];
            low[c] += fma(value, factors[c], -product) + ((high[c] - (sum - taken)) + (product - taken));
            high[c] = sum;
        }
    }
}

const row_kernels_t ISA_NAME(row_kernels) = {dot, add, square, centre, add_outer, list, exact_product};
