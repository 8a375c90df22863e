#include "data/store/packer.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "data/store/loops.h"

enum {
    /* Cells for each value: a block starts dense up to the first, and keeps its form between the others. */
    DENSE_RATIO = 4,
    KEEP_SPARSE_RATIO = 3,
    KEEP_DENSE_RATIO = 6,
    NARROW_RATIO = 64,         /* of a narrow column's size to its spread */
    NARROW_ROWS = 4,           /* the fewest that can show a column to be narrow */
    SETTLED_ROWS = 128,        /* enough to show that none is */
    MAX_INDEX_BYTES = 1 << 30, /* so that a block counts its entries in 32 bits */
    TELLING_SHARE = 256,       /* rows fewer than a block's by this factor do not end it, however odd */
    WIDE_ROW = 128,            /* columns, beside which some spare ones cost little */
    WIDE_ROW_STEP = 16,        /* a cache line of floats */
};

static size_t row_start(const parsed_rows_t *rows, size_t row)
{
    return rows->starts ? rows->starts[row] : row * rows->width;
}

/* Where a row holds the column of the first row's entry, or -1. */
static ptrdiff_t same_column(const parsed_rows_t *rows, size_t entry, size_t row)
{
    size_t low = row_start(rows, row), end = row_start(rows, row + 1);
    if (!rows->indices)
        return (ptrdiff_t)(low + entry);
    for (size_t span = end - low; span > 1; span -= span / 2)
        low += rows->indices[low + span / 2] <= rows->indices[entry] ? span / 2 : 0;
    return low < end && rows->indices[low] == rows->indices[entry] ? (ptrdiff_t)low : -1;
}

/* Whether a column's values are so close together, as 1000.01 and 1000.02 are, that rounding would show. */
static bool is_narrow(const parsed_rows_t *rows, size_t entry)
{
    double first = rows->values[entry];
    bool inexact = (float)first != first;
    for (size_t row = 1; row < rows->rows; row++) {
        ptrdiff_t at = same_column(rows, entry, row);
        if (at < 0 || fabs(rows->values[at] - first) * NARROW_RATIO >= fabs(first))
            return false;
        inexact |= (float)rows->values[at] != rows->values[at];
    }
    return inexact;
}

static bool can_round(const packer_t *packer, const parsed_rows_t *rows)
{
    if (!packer->may_round || rows->digits >= DECIMAL_FLOAT_DIGITS)
        return false;
    bool settled = packer->open.precision == STORED_ROUNDED && packer->open.block.rows >= SETTLED_ROWS;
    for (size_t entry = 0; !settled && rows->rows >= NARROW_ROWS && entry < row_start(rows, 1); entry++)
        if (is_narrow(rows, entry))
            return false;
    return true;
}

static precision_t choose_precision(const packer_t *packer, const parsed_rows_t *rows)
{
    if (packer->open.precision == STORED_DOUBLE)
        return STORED_DOUBLE;
    if (can_round(packer, rows))
        return STORED_ROUNDED;
    return store_loops()->all_floats(rows->values, rows->count) ? STORED_EXACT : STORED_DOUBLE;
}

static size_t value_bytes(const block_t *block, const parsed_rows_t *rows, bool dense)
{
    return (dense ? rows->rows * block->stride : rows->count) *
           (block->single ? sizeof(float) : sizeof(double));
}

static bool suits_open_block(const packer_t *packer, const parsed_rows_t *rows, precision_t precision)
{
    const block_t *block = &packer->open.block;
    bool dense = !block->indices;
    if (block->rows == 0 || precision != packer->open.precision ||
        value_bytes(block, rows, dense) > packer->values.left)
        return false;
    if (!rows->indices)
        return true;
    bool telling = rows->rows >= block->rows / TELLING_SHARE;
    if (dense)
        return rows->width <= block->stride + (size_t)block->shift && !(rows->has_zero && block->shift) &&
               (!telling || rows->rows * block->stride <= KEEP_DENSE_RATIO * rows->count);
    return rows->count * sizeof(uint32_t) <= packer->indices.left &&
           (size_t)(packer->indices.next - (const char *)block->indices) < MAX_INDEX_BYTES &&
           (!telling || rows->rows * rows->width >= KEEP_SPARSE_RATIO * rows->count);
}

static bool close_block(packer_t *packer, err_t *err)
{
    block_t *block = &packer->open.block;
    if (block->rows == 0)
        return true;
    if (block->indices &&
        !(block->starts = arena_copy(&packer->rest, packer->starts.data, packer->starts.size, err)))
        return false;
    if (!writer_reserve(&packer->closed, sizeof packer->open, err))
        return false;
    put_raw(&packer->closed, &packer->open, sizeof packer->open);
    block->rows = 0;
    return true;
}

static bool open_block(packer_t *packer, const parsed_rows_t *rows, precision_t precision, err_t *err)
{
    block_t block = {.single = precision != STORED_DOUBLE};
    size_t first = rows->indices && !rows->has_zero, width = max_size(rows->width, first) - first;
    bool dense = !rows->indices || (width > 0 && rows->rows * width <= DENSE_RATIO * rows->count);
    if (dense) {
        block.shift = (ptrdiff_t)first;
        /* Wide rows get a little room, for the last columns that these rows happen to lack. */
        block.stride = width;
        if (rows->indices && width > WIDE_ROW)
            block.stride = (width + WIDE_ROW_STEP - 1) / WIDE_ROW_STEP * WIDE_ROW_STEP;
    } else {
        packer->starts.size = 0;
        put_u32(&packer->starts, 0);
        if (!(block.indices = arena_take(&packer->indices, rows->count * sizeof(uint32_t), err)))
            return false;
    }
    block.values = arena_take(&packer->values, value_bytes(&block, rows, dense), err);
    packer->open = (packed_block_t){block, .precision = precision};
    return block.values != NULL;
}

static void put_values(void *target, bool single, const double *values, size_t count)
{
    if (single)
        store_loops()->narrow(values, count, target);
    else if (count > 0)
        memcpy(target, values, count * sizeof *values);
}

static void scatter_row(const block_t *block, const parsed_rows_t *rows, size_t row, void *target)
{
    size_t start = rows->starts[row], end = rows->starts[row + 1];
    if (block->single) {
        float *floats = memset((float *)target + row * block->stride, 0, block->stride * sizeof *floats);
        store_loops()->scatter(rows->values + start, rows->indices + start, end - start, block->shift,
                               floats);
        return;
    }
    double *doubles = memset((double *)target + row * block->stride, 0, block->stride * sizeof *doubles);
    for (size_t i = start; i < end; i++)
        doubles[rows->indices[i] - block->shift] = rows->values[i];
}

static void put_dense(block_t *block, const parsed_rows_t *rows, void *target)
{
    size_t shift = (size_t)block->shift;
    block->columns = max_size(block->columns + shift, rows->width) - shift;
    if (rows->count == rows->rows * block->stride) {
        put_values(target, block->single, rows->values, rows->count);
        return;
    }
    for (size_t row = 0; row < rows->rows; row++)
        scatter_row(block, rows, row, target);
}

static void put_sparse(packer_t *packer, const parsed_rows_t *rows, void *target)
{
    const block_t *block = &packer->open.block;
    uint32_t *indices = (uint32_t *)(void *)packer->indices.next - rows->count;
    uint32_t earlier = (uint32_t)(indices - block->indices);
    put_values(target, block->single, rows->values, rows->count);
    if (rows->count > 0)
        memcpy(indices, rows->indices, rows->count * sizeof *indices);
    uint32_t *starts = (void *)writer_extend(&packer->starts, rows->rows * sizeof *starts);
    for (size_t row = 0; row < rows->rows; row++)
        starts[row] = earlier + rows->starts[row + 1];
}

bool packer_add(packer_t *packer, const parsed_rows_t *rows, err_t *err)
{
    if (rows->rows == 0)
        return true;
    if (rows->indices && !writer_reserve(&packer->starts, (rows->rows + 1) * sizeof(uint32_t), err))
        return false;
    block_t *block = &packer->open.block;
    precision_t precision = choose_precision(packer, rows);
    if (suits_open_block(packer, rows, precision)) {
        arena_extend(&packer->values, value_bytes(block, rows, !block->indices));
        if (block->indices)
            arena_extend(&packer->indices, rows->count * sizeof(uint32_t));
    } else if (!close_block(packer, err) || !open_block(packer, rows, precision, err)) {
        return false;
    }
    void *target = packer->values.next - value_bytes(block, rows, !block->indices);
    if (block->indices)
        put_sparse(packer, rows, target);
    else
        put_dense(block, rows, target);
    block->rows += rows->rows;
    return true;
}

packed_block_t *packer_finish(packer_t *packer, size_t *count, err_t *err)
{
    if (!close_block(packer, err))
        return NULL;
    size_t size = packer->closed.size;
    *count = size / sizeof(packed_block_t);
    packer->closed.size = 0;
    packer->open = (packed_block_t){0};
    return arena_copy(&packer->rest, packer->closed.data, size, err);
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
}
