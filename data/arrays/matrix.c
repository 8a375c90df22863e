/* Each segment is one block. It looks at the caller's values if BLOCK_PADDING more of them follow, so the
 * last few rows always make a segment of their own, which is a copy. */
#include "data/arrays/matrix.h"

#include <math.h>

#include "common/alloc.h"
#include "common/limits.h"

enum {
    SEGMENT_VALUES = 1 << 22, /* about what a segment of a file holds; a sparse block counts in 32 bits */
    TILE_ROWS = 32, /* copied together, so that a column-major matrix is read by whole cache lines */
};

typedef struct {
    row_source_t *source;
    arena_t *arena;
    const matrix_rows_t *rows;
    size_t columns;
    writer_t sorted; /* one row's indices */
} matrix_loader_t;

static bool start(matrix_loader_t *loader, source_set_t *loaded, const char *form, err_t *err)
{
    if (loader->columns > LIMIT_FEATURES)
        return err_fail(err, "the matrix has more than the limit of %d columns", LIMIT_FEATURES);
    if (!source_set_reserve(loaded, 1, 1, err))
        return false;
    char *description = must_format("a %s matrix in memory, %zu column%s", form, loader->columns,
                                    name_plural(loader->columns));
    loader->source = array_source_add(loaded, must_alloc(1, sizeof(array_source_t)), "the matrix",
                                      description, loader->rows->first_row);
    loader->source->format = FORMAT_LIBSVM;
    loader->source->matrix = true;
    loader->source->classes = loader->rows->classes;
    loader->arena = &loaded->packers->values;
    return true;
}

static void set_value(void *values, value_form_t form, size_t at, double value)
{
    if (form == VALUES_FLOAT)
        ((float *)values)[at] = (float)value;
    else
        ((double *)values)[at] = value;
}

/* A value times 0 is 0 unless it is NaN or infinite, and the sum needs no branch. */
static bool all_finite(const block_t *block, size_t first, size_t count)
{
    const float *floats = block->values;
    const double *doubles = block->values;
    double sum = 0;
    if (block->form == VALUES_FLOAT) {
#pragma omp simd reduction(+ : sum)
        for (size_t i = first; i < first + count; i++)
            sum += floats[i] * 0;
    } else {
#pragma omp simd reduction(+ : sum)
        for (size_t i = first; i < first + count; i++)
            sum += doubles[i] * 0;
    }
    return sum == 0;
}

static const char *fault_of(double value)
{
    return isnan(value) ? "NaN" : "infinite";
}

static bool check_values(const block_t *block, size_t row, err_t *err)
{
    size_t first = block->starts ? block->starts[row] : row * block->stride;
    size_t count = block->starts ? block->starts[row + 1] - first : block->columns;
    if (all_finite(block, first, count))
        return true;
    size_t at = first;
    while (isfinite(block_stored(block, block->form, at)))
        at++;
    return err_fail(err, "column %zu is %s", block->starts ? block->indices[at] : at - first,
                    fault_of(block_stored(block, block->form, at)));
}

static bool check_label_and_weight(const matrix_rows_t *rows, size_t row, err_t *err)
{
    if (rows->labels && !isfinite(rows->labels[row]))
        return err_fail(err, "the label is %s", fault_of(rows->labels[row]));
    double label = rows->labels ? rows->labels[row] : 0;
    if (rows->classes.count > 0 &&
        (label < 0 || label >= (double)rows->classes.count || label != floor(label)))
        return err_fail(err, "the label %g is not a position among the %zu classes", label,
                        rows->classes.count);
    return !rows->weights || (isfinite(rows->weights[row]) && rows->weights[row] >= 0) ||
           err_fail(err, "a weight must be a finite number that is not negative, not %g", rows->weights[row]);
}

static void hash_block(segment_t *segment, const block_t *block)
{
    size_t size = form_size(block->form);
    if (block->starts) {
        segment_hash(segment, block->starts, (block->rows + 1) * sizeof *block->starts);
        segment_hash(segment, block->indices, block->starts[block->rows] * sizeof *block->indices);
        segment_hash(segment, block->values, block->starts[block->rows] * size);
    } else if (block->stride == block->columns) {
        segment_hash(segment, block->values, block->rows * block->columns * size);
    } else {
        for (size_t row = 0; row < block->rows; row++)
            segment_hash(segment, (const char *)block->values + row * block->stride * size,
                         block->columns * size);
    }
}

static bool add_block(matrix_loader_t *loader, const block_t *block, size_t first, err_t *err)
{
    const matrix_rows_t *rows = loader->rows;
    bool has_gaps = !block->starts && block->stride != block->columns;
    size_t values = block->starts ? block->starts[block->rows] : block->rows * block->columns;
    bool finite = !has_gaps && all_finite(block, 0, values); /* far faster than row by row */
    for (size_t row = 0; row < block->rows; row++)
        if ((!finite && !check_values(block, row, err)) || !check_label_and_weight(rows, first + row, err))
            return source_blame_line(loader->source, first + row, err);
    packed_block_t packed = {*block, NULL};
    segment_t segment = {
        .rows = block->rows, .block_count = 1, .first_line = first, .width = loader->columns};
    if (!(segment.blocks = arena_copy(loader->arena, &packed, sizeof packed, err)))
        return false;
    hash_block(&segment, block);
    for (size_t i = 0; first == 0 && i < rows->classes.count; i++)
        segment_hash(&segment, rows->classes.items[i], strlen(rows->classes.items[i]));
    if (rows->labels) {
        segment.labels = rows->labels + first;
        segment_hash(&segment, segment.labels, block->rows * sizeof(double));
    }
    if (rows->weights) {
        segment.weights = rows->weights + first;
        segment_hash(&segment, segment.weights, block->rows * sizeof(double));
    }
    return array_source_add_segment(loader->source, &segment, err);
}

/* Integers of up to 16 bits are exact as floats. */
static value_form_t form_for(element_type_t type)
{
    return type == ELEMENT_FLOAT || element_size(type) <= sizeof(int16_t) ? VALUES_FLOAT : VALUES_DOUBLE;
}

static const void *element_address(elements_t elements, size_t at)
{
    return (const char *)elements.data + at * element_size(elements.type);
}

static bool check_elements(elements_t elements, size_t count, const char *what, err_t *err)
{
    size_t size = element_size(elements.type);
    if (size == 0)
        return err_usage(err, "the matrix's %s have an unknown type", what);
    return (count == 0 || (elements.data && (uintptr_t)elements.data % size == 0)) ||
           err_usage(err, "the matrix's %s are absent or misaligned", what);
}

/* With a constant type, the loop has no decision for each value. */
static inline __attribute__((always_inline)) void copy_tile(const dense_matrix_t *matrix, element_type_t type,
                                                            value_form_t form, size_t first, size_t rows,
                                                            void *out)
{
    elements_t values = {matrix->values.data, type};
    size_t columns = matrix->columns, row_step = matrix->row_step, column_step = matrix->column_step;
    for (size_t column = 0; column < columns; column++)
        for (size_t row = 0; row < rows; row++)
            set_value(out, form, row * columns + column,
                      element_at(values, (first + row) * row_step + column * column_step));
}

static const void *copy_dense(arena_t *arena, const dense_matrix_t *matrix, const block_t *block,
                              size_t first, err_t *err)
{
    size_t row_bytes = block->columns * form_size(block->form);
    char *copy = arena_take(arena, block->rows * row_bytes, err);
    for (size_t top = 0; copy && top < block->rows; top += TILE_ROWS) {
        size_t rows = min_size(TILE_ROWS, block->rows - top);
        if (matrix->values.type == ELEMENT_DOUBLE)
            copy_tile(matrix, ELEMENT_DOUBLE, VALUES_DOUBLE, first + top, rows, copy + top * row_bytes);
        else if (matrix->values.type == ELEMENT_FLOAT)
            copy_tile(matrix, ELEMENT_FLOAT, VALUES_FLOAT, first + top, rows, copy + top * row_bytes);
        else
            copy_tile(matrix, matrix->values.type, block->form, first + top, rows, copy + top * row_bytes);
    }
    return copy;
}

static size_t dense_rows_in_place(const dense_matrix_t *matrix)
{
    if (!element_is_real(matrix->values.type) || matrix->columns == 0 || matrix->row_step < matrix->columns ||
        (matrix->column_step != 1 && matrix->columns > 1))
        return 0;
    size_t row_bytes = matrix->row_step * element_size(matrix->values.type);
    return matrix->rows - min_size(matrix->rows, (BLOCK_PADDING + row_bytes - 1) / row_bytes);
}

bool load_dense(source_set_t *loaded, const dense_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    matrix_loader_t loader = {.rows = rows, .columns = matrix->columns};
    if (!check_elements(matrix->values, min_size(matrix->rows, matrix->columns), "values", err) ||
        !start(&loader, loaded, "dense", err))
        return false;
    size_t in_place = dense_rows_in_place(matrix), most = SEGMENT_VALUES / (matrix->columns + 1) + 1;
    for (size_t first = 0, end; first < matrix->rows; first = end) {
        end = min_size(first + most, first < in_place ? in_place : matrix->rows);
        block_t block = {end - first, form_for(matrix->values.type), .columns = matrix->columns};
        block.stride = first < in_place ? matrix->row_step : matrix->columns;
        block.values = first < in_place ? element_address(matrix->values, first * matrix->row_step)
                                        : copy_dense(loader.arena, matrix, &block, first, err);
        if (!block.values || !add_block(&loader, &block, first, err))
            return false;
    }
    return true;
}

static size_t start_of(const sparse_matrix_t *matrix, size_t row)
{
    return (size_t)element_at(matrix->starts, row);
}

static int by_index(const void *a, const void *b)
{
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

static bool check_distinct(matrix_loader_t *loader, elements_t indices, size_t first, size_t count,
                           err_t *err)
{
    if (!writer_reserve(&loader->sorted, count * sizeof(uint32_t), err))
        return false;
    uint32_t *sorted = (void *)loader->sorted.data;
    for (size_t i = 0; i < count; i++)
        sorted[i] = (uint32_t)element_at(indices, first + i);
    qsort(sorted, count, sizeof *sorted, by_index);
    for (size_t i = 1; i < count; i++)
        if (sorted[i] == sorted[i - 1])
            return err_fail(err, "column %u appears twice", sorted[i]);
    return true;
}

static bool check_sparse_row(matrix_loader_t *loader, const sparse_matrix_t *matrix, size_t row, err_t *err)
{
    double begin = element_at(matrix->starts, row), end = element_at(matrix->starts, row + 1), previous = -1;
    if (begin < 0 || end < begin || end > (double)matrix->entries)
        return err_fail(err, "its entries run from %.0f to %.0f, and the matrix has %zu", begin, end,
                        matrix->entries);
    bool ascending = true;
    for (size_t at = (size_t)begin; at < (size_t)end; at++) {
        double index = element_at(matrix->indices, at);
        if (index < 0 || index >= (double)matrix->columns)
            return err_fail(err, "there is no column %.0f: the matrix has %zu", index, matrix->columns);
        ascending &= index > previous;
        previous = index;
    }
    return ascending || check_distinct(loader, matrix->indices, (size_t)begin, (size_t)(end - begin), err);
}

static const void *copy_values(arena_t *arena, elements_t values, size_t first, size_t count, err_t *err)
{
    value_form_t form = form_for(values.type);
    void *copy = arena_take(arena, count * form_size(form), err);
    for (size_t i = 0; copy && i < count; i++)
        set_value(copy, form, i, element_at(values, first + i));
    return copy;
}

static const uint32_t *copy_positions(arena_t *arena, elements_t positions, size_t first, size_t count,
                                      size_t base, err_t *err)
{
    uint32_t *copy = arena_take(arena, count * sizeof *copy, err);
    for (size_t i = 0; copy && i < count; i++)
        copy[i] = (uint32_t)((size_t)element_at(positions, first + i) - base);
    return copy;
}

static bool is_padded(const sparse_matrix_t *matrix, size_t end_row)
{
    return start_of(matrix, end_row) + BLOCK_PADDING / sizeof(uint32_t) <= matrix->entries;
}

static bool add_sparse(matrix_loader_t *loader, const sparse_matrix_t *matrix, size_t first, size_t end,
                       err_t *err)
{
    size_t base = start_of(matrix, first), count = start_of(matrix, end) - base;
    bool padded = is_padded(matrix, end);
    block_t block = {end - first, .form = form_for(matrix->values.type)};
    block.starts = copy_positions(loader->arena, matrix->starts, first, block.rows + 1, base, err);
    block.indices = padded && element_size(matrix->indices.type) == sizeof(uint32_t)
                        ? element_address(matrix->indices, base)
                        : copy_positions(loader->arena, matrix->indices, base, count, 0, err);
    block.values = padded && element_is_real(matrix->values.type)
                       ? element_address(matrix->values, base)
                       : copy_values(loader->arena, matrix->values, base, count, err);
    return block.starts && block.indices && block.values && add_block(loader, &block, first, err);
}

static size_t sparse_segment_end(const sparse_matrix_t *matrix, size_t first)
{
    size_t end = first + 1, base = start_of(matrix, first);
    while (end < matrix->rows && start_of(matrix, end) - base + (end - first) < SEGMENT_VALUES &&
           is_padded(matrix, end + 1) == is_padded(matrix, end))
        end++;
    return end;
}

static bool check_sparse_arrays(const sparse_matrix_t *matrix, err_t *err)
{
    if (element_is_real(matrix->starts.type) || element_is_real(matrix->indices.type))
        return err_usage(err, "the matrix's starts and indices must be integers");
    return check_elements(matrix->starts, matrix->rows, "starts", err) &&
           check_elements(matrix->indices, matrix->entries, "indices", err) &&
           check_elements(matrix->values, matrix->entries, "values", err);
}

bool load_sparse(source_set_t *loaded, const sparse_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    matrix_loader_t loader = {.rows = rows, .columns = matrix->columns};
    bool ok = check_sparse_arrays(matrix, err) && start(&loader, loaded, "sparse", err);
    for (size_t row = 0; ok && row < matrix->rows; row++)
        ok = check_sparse_row(&loader, matrix, row, err) || source_blame_line(loader.source, row, err);
    writer_release(&loader.sorted);
    for (size_t first = 0, end; ok && first < matrix->rows; first = end) {
        end = sparse_segment_end(matrix, first);
        ok = add_sparse(&loader, matrix, first, end, err);
    }
    return ok;
}
