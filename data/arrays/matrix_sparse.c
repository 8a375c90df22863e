#include "common/alloc.h"
#include "data/arrays/matrix_loader.h"

static size_t start_of(const sparse_matrix_t *matrix, size_t row)
{
    return (size_t)element_at(matrix->starts, row);
}

static int by_index(const void *a, const void *b)
{
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

static bool check_distinct(writer_t *room, elements_t indices, size_t first, size_t count, err_t *err)
{
    if (!writer_reserve(room, count * sizeof(uint32_t), err))
        return false;
    uint32_t *sorted = (void *)room->data;
    for (size_t i = 0; i < count; i++)
        sorted[i] = (uint32_t)element_at(indices, first + i);
    qsort(sorted, count, sizeof *sorted, by_index);
    for (size_t i = 1; i < count; i++)
        if (sorted[i] == sorted[i - 1])
            return err_fail(err, "column %u appears twice", sorted[i]);
    return true;
}

/* The usual case, with no decision for each entry. */
static bool ascend_within(const int32_t *indices, size_t count, size_t columns)
{
    int32_t falls = 0;
#pragma omp simd reduction(| : falls)
    for (size_t i = 1; i < count; i++)
        falls |= indices[i] <= indices[i - 1];
    return count == 0 || (!falls && indices[0] >= 0 && (size_t)indices[count - 1] < columns);
}

static bool check_sparse_row(writer_t *room, const sparse_matrix_t *matrix, size_t row, err_t *err)
{
    double begin = element_at(matrix->starts, row), end = element_at(matrix->starts, row + 1), previous = -1;
    if (begin < 0 || end < begin || end > (double)matrix->entries)
        return err_fail(err, "its entries run from %.0f to %.0f, and the matrix has %zu", begin, end,
                        matrix->entries);
    if (matrix->indices.type == ELEMENT_INT32 &&
        ascend_within((const int32_t *)matrix->indices.data + (size_t)begin, (size_t)(end - begin),
                      matrix->columns))
        return true;
    bool ascending = true;
    for (size_t at = (size_t)begin; at < (size_t)end; at++) {
        double index = element_at(matrix->indices, at);
        if (index < 0 || index >= (double)matrix->columns)
            return err_fail(err, "there is no column %.0f: the matrix has %zu", index, matrix->columns);
        ascending &= index > previous;
        previous = index;
    }
    return ascending || check_distinct(room, matrix->indices, (size_t)begin, (size_t)(end - begin), err);
}

static const void *copy_values(arena_t *arena, elements_t values, size_t first, size_t count, err_t *err)
{
    value_form_t form = matrix_form_for(values.type);
    void *copy = arena_take(arena, count * form_size(form), err);
    for (size_t i = 0; copy && i < count; i++)
        matrix_set_value(copy, form, i, element_at(values, first + i));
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
    block_t block = {end - first, .form = matrix_form_for(matrix->values.type)};
    block.starts = copy_positions(loader->arena, matrix->starts, first, block.rows + 1, base, err);
    block.indices = padded && element_size(matrix->indices.type) == sizeof(uint32_t)
                        ? element_address(matrix->indices, base)
                        : copy_positions(loader->arena, matrix->indices, base, count, 0, err);
    block.values = padded && element_is_real(matrix->values.type)
                       ? element_address(matrix->values, base)
                       : copy_values(loader->arena, matrix->values, base, count, err);
    return block.starts && block.indices && block.values &&
           matrix_loader_add(loader, (matrix_block_t){block, .first = first}, err);
}

static size_t sparse_segment_end(const sparse_matrix_t *matrix, size_t first)
{
    size_t end = first + 1, base = start_of(matrix, first);
    while (end < matrix->rows && start_of(matrix, end) - base + (end - first) < MATRIX_BLOCK_VALUES &&
           is_padded(matrix, end + 1) == is_padded(matrix, end))
        end++;
    return end;
}

static bool check_sparse_arrays(const sparse_matrix_t *matrix, err_t *err)
{
    if (element_is_real(matrix->starts.type) || element_is_real(matrix->indices.type))
        return err_usage(err, "the matrix's starts and indices must be integers");
    return matrix_check_elements(matrix->starts, matrix->rows, "starts", err) &&
           matrix_check_elements(matrix->indices, matrix->entries, "indices", err) &&
           matrix_check_elements(matrix->values, matrix->entries, "values", err);
}

bool load_sparse(source_set_t *loaded, const sparse_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    matrix_loader_t loader = {.rows = rows, .columns = matrix->columns};
    writer_t room = {0};
    bool ok = check_sparse_arrays(matrix, err) && matrix_loader_start(&loader, loaded, "sparse", err);
    for (size_t row = 0; ok && row < matrix->rows; row++)
        ok = check_sparse_row(&room, matrix, row, err) || source_blame_line(loader.source, row, err);
    writer_release(&room);
    for (size_t first = 0, end; ok && first < matrix->rows; first = end) {
        end = sparse_segment_end(matrix, first);
        ok = add_sparse(&loader, matrix, first, end, err);
    }
    return matrix_loader_finish(&loader, ok, err);
}
