/* The entries of a block's rows, whatever its form. */
#ifndef DATA_STORE_ENTRIES_H
#define DATA_STORE_ENTRIES_H

#include "data/store/dataset.h"

typedef struct {
    size_t start, count; /* in the block's values */
} row_entries_t;

typedef struct {
    const exception_t *first, *end;
} exceptions_t;

static inline size_t form_size(value_form_t form)
{
    return form == VALUES_DOUBLE ? sizeof(double) : sizeof(float);
}

static inline row_entries_t block_entries(const block_t *block, size_t row)
{
    if (block->starts)
        return (row_entries_t){block->starts[row], block->starts[row + 1] - block->starts[row]};
    return (row_entries_t){row * block->stride, block->columns};
}

static inline ptrdiff_t block_feature(const block_t *block, row_entries_t entries, size_t place)
{
    return block->shift + (ptrdiff_t)(block->starts ? block->indices[entries.start + place] : place);
}

/* As stored: not yet scaled, and zero for an exception. A constant `form` costs no branch. */
static inline double block_stored(const block_t *block, value_form_t form, size_t at)
{
    if (form == VALUES_SCALED)
        return ((const int32_t *)block->values)[at];
    return form == VALUES_FLOAT ? ((const float *)block->values)[at] : ((const double *)block->values)[at];
}

static inline double block_power(const block_t *block, size_t place)
{
    return block->column_powers ? block->column_powers[place] : block->power;
}

/* The first exception in this row or a later one. The row may be the one after the last. */
static inline const exception_t *block_exceptions_from(const block_t *block, size_t row)
{
    const uint32_t *group = block->exception_starts + row / EXCEPTION_GROUP;
    size_t low = group[0], high = row % EXCEPTION_GROUP ? group[1] : low;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (block->exceptions[middle].row < row)
            low = middle + 1;
        else
            high = middle;
    }
    return block->exceptions + low;
}

static inline exceptions_t block_exceptions(const block_t *block, size_t first, size_t rows)
{
    if (!block->exceptions || block->exception_starts[first / EXCEPTION_GROUP] ==
                                  block->exception_starts[(first + rows) / EXCEPTION_GROUP + 1])
        return (exceptions_t){0};
    return (exceptions_t){block_exceptions_from(block, first), block_exceptions_from(block, first + rows)};
}

static inline ptrdiff_t exception_feature(const block_t *block, const exception_t *exception)
{
    return block_feature(block, block_entries(block, exception->row), exception->place);
}

/* Exactly the double that was read. */
static inline double block_entry(const block_t *block, size_t row, size_t place)
{
    double stored = block_stored(block, block->form, block_entries(block, row).start + place);
    if (block->exceptions && stored == 0) {
        exceptions_t found = block_exceptions(block, row, 1);
        for (const exception_t *exception = found.first; exception != found.end; exception++)
            if (exception->place == place)
                return exception->value;
    }
    return block->form == VALUES_SCALED ? stored / block_power(block, place) : stored;
}

#endif
