#include "data/store/packer.h"

#include <string.h>
#include <wchar.h>

#include "common/alloc.h"
#include "data/store/loops.h"
#include "data/store/scaling.h"

enum {
    /* Cells for each value: a block starts dense up to the first, and keeps its form between the others. */
    DENSE_RATIO = 4,
    KEEP_SPARSE_RATIO = 3,
    KEEP_DENSE_RATIO = 6,
    MAX_INDEX_BYTES = 1 << 30, /* so that a block counts its entries in 32 bits */
    TELLING_SHARE = 256,       /* rows fewer than a block's by this factor do not end it, however odd */
    WIDE_ROW = 128,            /* columns, beside which some spare ones cost little */
    WIDE_ROW_STEP = 16,        /* a cache line of floats */
    /* Values for each exception: with fewer than the first, doubles are faster; with fewer than the second, a
     * power for each column is worth trying. */
    EXCEPTION_RATIO = 32,
    RARE_EXCEPTION_RATIO = 256,
    HOPELESS_RATIO = 64, /* values for each that the best power fits; short decimals of any sizes do better */
    MOST_SCALINGS = 8,   /* of one segment, whose values are then too changeable to be worth another */
};

static bool is_dense(const block_t *block)
{
    return !block->indices;
}

static size_t value_bytes(const block_t *block, const parsed_rows_t *rows)
{
    return (is_dense(block) ? rows->rows * block->stride : rows->count) * form_size(block->form);
}

static bool suits_layout(const packer_t *packer, const parsed_rows_t *rows)
{
    const block_t *block = &packer->open;
    if (!rows->indices)
        return true;
    bool telling = rows->rows >= block->rows / TELLING_SHARE;
    if (is_dense(block))
        return rows->width <= block->stride + (size_t)block->shift && !(rows->has_zero && block->shift) &&
               (!telling || rows->rows * block->stride <= KEEP_DENSE_RATIO * rows->count);
    return (size_t)(packer->indices.next - (const char *)block->indices) < MAX_INDEX_BYTES &&
           (!telling || rows->rows * rows->width >= KEEP_SPARSE_RATIO * rows->count);
}

/* The power of each of the rows' values, under the open block's powers for columns. */
static const double *spread_powers(packer_t *packer, const parsed_rows_t *rows)
{
    const double *columns = packer->open.column_powers;
    double *powers = (void *)packer->value_powers.data;
    for (size_t i = 0; rows->indices && i < rows->count; i++)
        powers[i] = columns[rows->indices[i] - packer->open.shift];
    for (size_t row = 0; !rows->indices && row < rows->rows; row++)
        memcpy(powers + row * rows->width, columns, rows->width * sizeof *powers);
    return powers;
}

/* Leaves the rows' integers under the open block's powers in `narrowed`, and counts the misfits. */
static size_t scale_rows(packer_t *packer, const parsed_rows_t *rows)
{
    const double *powers = packer->open.column_powers ? spread_powers(packer, rows) : NULL;
    packer->misfits =
        store_loops()->scale(rows->values, rows->count, packer->open.power, powers, packer->narrowed);
    return packer->misfits;
}

static bool narrow_to_floats(packer_t *packer, const parsed_rows_t *rows)
{
    bool exact = store_loops()->all_floats(rows->values, rows->count);
    if (exact)
        store_loops()->narrow(rows->values, rows->count, packer->narrowed);
    return exact;
}

/* If so, `narrowed` is ready. */
static bool suits_form(packer_t *packer, const parsed_rows_t *rows)
{
    size_t bytes = value_bytes(&packer->open, rows);
    bool in_place = bytes == rows->count * sizeof(float) && bytes <= packer->values.left;
    packer->narrowed = in_place ? (void *)packer->values.next : packer->scratch.data;
    if (packer->open.form == VALUES_SCALED)
        return scale_rows(packer, rows) <= rows->count / EXCEPTION_RATIO;
    return packer->open.form == VALUES_DOUBLE || narrow_to_floats(packer, rows);
}

static bool scale_by_column(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    block_t *block = &packer->open;
    if (!writer_reserve(&packer->column_powers, block->stride * sizeof(double), err) ||
        !writer_reserve(&packer->value_powers, rows->count * sizeof(double), err))
        return false;
    double *powers = (void *)packer->column_powers.data;
    block->column_powers = powers;
    return scaling_for_columns(rows, (size_t)block->shift, block->stride, block->power, powers, err);
}

/* Gives the new block the smallest form that holds the rows, and makes `narrowed` ready. */
static bool choose_form(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    block_t *block = &packer->open;
    packer->narrowed = packer->scratch.data;
    block->form = narrow_to_floats(packer, rows) ? VALUES_FLOAT : VALUES_DOUBLE;
    if (block->form == VALUES_FLOAT || !packer->may_scale || packer->scalings++ >= MOST_SCALINGS)
        return true;
    block->power = scaling_for_all(rows);
    size_t misfits = scale_rows(packer, rows);
    bool hopeless = rows->count - misfits < rows->count / HOPELESS_RATIO;
    if (is_dense(block) && misfits > rows->count / RARE_EXCEPTION_RATIO && !hopeless) {
        if (!scale_by_column(packer, rows, err))
            return false;
        misfits = scale_rows(packer, rows);
    }
    if (misfits <= rows->count / EXCEPTION_RATIO)
        block->form = VALUES_SCALED;
    else
        block->column_powers = NULL;
    return true;
}

bool packer_keep_exceptions(packer_t *packer, block_t *block, const writer_t *exceptions, err_t *err)
{
    size_t count = exceptions->size / sizeof(exception_t), groups = block->rows / EXCEPTION_GROUP + 1;
    block->exceptions = NULL;
    if (count == 0)
        return true;
    const exception_t *kept = arena_copy(&packer->rest, exceptions->data, exceptions->size, err);
    uint32_t *starts = kept ? arena_take(&packer->rest, (groups + 1) * sizeof *starts, err) : NULL;
    for (size_t group = 0, at = 0; starts && group <= groups; group++) {
        while (at < count && kept[at].row < group * EXCEPTION_GROUP)
            at++;
        starts[group] = (uint32_t)at;
    }
    block->exceptions = kept;
    block->exception_starts = starts;
    return starts != NULL;
}

static bool keep_column_powers(packer_t *packer, block_t *block, err_t *err)
{
    size_t size = block->stride * sizeof(double);
    const double *powers = arena_copy(&packer->rest, block->column_powers, size, err);
    double *units = powers ? arena_take(&packer->rest, size, err) : NULL;
    for (size_t column = 0; units && column < block->stride; column++)
        units[column] = 1 / powers[column];
    block->column_powers = powers;
    block->column_units = units;
    return units != NULL;
}

static bool close_block(packer_t *packer, err_t *err)
{
    block_t block = packer->open;
    if (block.rows == 0)
        return true;
    if (!is_dense(&block) &&
        !(block.starts = arena_copy(&packer->rest, packer->starts.data, packer->starts.size, err)))
        return false;
    if ((block.column_powers && !keep_column_powers(packer, &block, err)) ||
        !packer_keep_exceptions(packer, &block, &packer->exceptions, err) ||
        !writer_reserve(&packer->closed, sizeof(packed_block_t), err))
        return false;
    put_raw(&packer->closed, &(packed_block_t){block, NULL}, sizeof(packed_block_t));
    packer->open.rows = 0;
    return true;
}

static bool open_block(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    block_t *block = &packer->open;
    bool needed_doubles = block->values && block->form == VALUES_DOUBLE;
    size_t first = rows->indices && !rows->has_zero, width = max_size(rows->width, first) - first;
    *block = (block_t){0};
    packer->exceptions.size = 0;
    if (!rows->indices || (width > 0 && rows->rows * width <= DENSE_RATIO * rows->count)) {
        block->shift = (ptrdiff_t)first;
        /* Wide rows get a little room, for the last columns that these rows happen to lack. */
        block->stride = width;
        if (rows->indices && width > WIDE_ROW)
            block->stride = (width + WIDE_ROW_STEP - 1) / WIDE_ROW_STEP * WIDE_ROW_STEP;
    } else {
        packer->starts.size = 0;
        put_u32(&packer->starts, 0);
        if (!(block->indices = arena_take(&packer->indices, 0, err)))
            return false;
    }
    return (needed_doubles || choose_form(packer, rows, err)) &&
           (block->values = arena_take(&packer->values, 0, err));
}

/* Moves the misfits among the narrowed values to the open block's exceptions. */
static bool take_exceptions(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    _Static_assert(sizeof(wchar_t) == sizeof(int32_t), "wmemchr is the C library's search for 32 bits");
    const block_t *block = &packer->open;
    wchar_t *first = packer->narrowed, *end = first + rows->count, *at = first;
    if (!writer_reserve(&packer->exceptions, packer->misfits * sizeof(exception_t), err))
        return false;
    size_t row = 0;
    for (size_t left = packer->misfits; left > 0; left--) {
        at = wmemchr(at, (wchar_t)MISFIT, (size_t)(end - at));
        *at = 0;
        size_t entry = (size_t)(at - first);
        while (parsed_row_start(rows, row + 1) <= entry)
            row++;
        size_t place = entry - parsed_row_start(rows, row);
        if (rows->indices && is_dense(block))
            place = rows->indices[entry] - (size_t)block->shift;
        exception_t exception = {(uint32_t)(block->rows + row), (uint32_t)place, rows->values[entry]};
        put_raw(&packer->exceptions, &exception, sizeof exception);
    }
    return true;
}

/* `size` is a constant, so each copy is one move. */
static inline void scatter_rows(const block_t *block, const parsed_rows_t *rows, const char *values,
                                size_t size, char *target)
{
    const uint32_t *starts = rows->starts, *indices = rows->indices;
    size_t row_size = block->stride * size, shift = (size_t)block->shift;
    for (size_t row = 0; row < rows->rows; row++, target += row_size) {
        memset(target, 0, row_size);
#pragma GCC unroll 4
        for (size_t i = starts[row], end = starts[row + 1]; i < end; i++)
            memcpy(target + (indices[i] - shift) * size, values + i * size, size);
    }
}

static bool put_values(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    block_t *block = &packer->open;
    size_t bytes = value_bytes(block, rows);
    if (!(block->values = arena_grow(&packer->values, block->values, bytes, err)))
        return false;
    char *target = packer->values.next - bytes;
    const void *values = block->form == VALUES_DOUBLE ? (const void *)rows->values : packer->narrowed;
    if (values == target)
        return true;
    if (bytes == rows->count * form_size(block->form))
        memcpy(target, values, bytes);
    else if (block->form == VALUES_DOUBLE)
        scatter_rows(block, rows, values, sizeof(double), target);
    else
        scatter_rows(block, rows, values, sizeof(float), target);
    return true;
}

static bool put_indices(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    block_t *block = &packer->open;
    if (!(block->indices = arena_grow(&packer->indices, block->indices, rows->count * sizeof(uint32_t), err)))
        return false;
    uint32_t *indices = (uint32_t *)(void *)packer->indices.next - rows->count;
    uint32_t earlier = (uint32_t)(indices - block->indices);
    memcpy(indices, rows->indices, rows->count * sizeof *indices);
    uint32_t *starts = (void *)writer_extend(&packer->starts, rows->rows * sizeof *starts);
    for (size_t row = 0; row < rows->rows; row++)
        starts[row] = earlier + rows->starts[row + 1];
    return true;
}

static bool reserve_scratch(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    return writer_reserve(&packer->scratch, (rows->count + 1) * sizeof(float), err) &&
           (!rows->indices || writer_reserve(&packer->starts, (rows->rows + 1) * sizeof(uint32_t), err)) &&
           (!packer->open.column_powers ||
            writer_reserve(&packer->value_powers, rows->count * sizeof(double), err));
}

bool packer_add(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    block_t *block = &packer->open;
    if (rows->rows == 0)
        return true;
    if (!reserve_scratch(packer, rows, err))
        return false;
    bool suits = block->rows > 0 && suits_layout(packer, rows) && suits_form(packer, rows);
    if (!suits && !(close_block(packer, err) && open_block(packer, rows, err)))
        return false;
    if ((block->form == VALUES_SCALED && !take_exceptions(packer, rows, err)) ||
        !put_values(packer, rows, err) || (!is_dense(block) && !put_indices(packer, rows, err)))
        return false;
    if (is_dense(block))
        block->columns = max_size(block->columns + (size_t)block->shift, rows->width) - (size_t)block->shift;
    block->rows += rows->rows;
    return true;
}

bool packer_takes_doubles(const packer_t *packer)
{
    return packer->open.rows > 0 && is_dense(&packer->open) && packer->open.form == VALUES_DOUBLE;
}

double *packer_extend(packer_t *packer, size_t rows, err_t *err)
{
    block_t *block = &packer->open;
    size_t count = rows * block->stride;
    if (!(block->values = arena_grow(&packer->values, block->values, count * sizeof(double), err)))
        return NULL;
    block->rows += rows;
    return (double *)(void *)packer->values.next - count;
}

packed_block_t *packer_finish(packer_t *packer, size_t *count, err_t *err)
{
    if (!close_block(packer, err))
        return NULL;
    size_t size = packer->closed.size;
    *count = size / sizeof(packed_block_t);
    packer->closed.size = packer->scalings = 0;
    packer->open = (block_t){0};
    return arena_copy(&packer->rest, packer->closed.data, size, err);
}

packer_t *packer_detach(packer_t *packer)
{
    packer_t *owner = must_alloc(1, sizeof *owner);
    *owner = (packer_t){.values = packer->values, .indices = packer->indices, .rest = packer->rest};
    packer->values = packer->indices = packer->rest = (arena_t){0};
    arena_trim(&owner->values);
    arena_trim(&owner->indices);
    arena_trim(&owner->rest);
    return owner;
}

size_t packer_bytes(const packer_t *packer)
{
    return packer->values.used + packer->indices.used + packer->rest.used;
}

bool packer_exhausted(const packer_t *packer)
{
    return packer->values.exhausted || packer->indices.exhausted || packer->rest.exhausted;
}

void packer_reset(packer_t *packer)
{
    arena_reset(&packer->values);
    arena_reset(&packer->indices);
    arena_reset(&packer->rest);
}

void packer_release(packer_t *packer)
{
    arena_release(&packer->values);
    arena_release(&packer->indices);
    arena_release(&packer->rest);
    writer_release(&packer->starts);
    writer_release(&packer->closed);
    writer_release(&packer->exceptions);
    writer_release(&packer->column_powers);
    writer_release(&packer->scratch);
    writer_release(&packer->value_powers);
}
