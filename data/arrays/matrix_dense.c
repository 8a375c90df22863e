#include "common/alloc.h"
#include "data/arrays/matrix_loader.h"
#include "data/arrays/strips.h"

/* With a constant type, the loop has no decision for each value. */
static inline __attribute__((always_inline)) void copy_strip(const dense_matrix_t *matrix,
                                                             element_type_t type, value_form_t form,
                                                             size_t first, size_t rows, void *out)
{
    elements_t values = {matrix->values.data, type};
    size_t columns = matrix->columns, row_step = matrix->row_step, column_step = matrix->column_step;
    for (size_t column = 0; column < columns; column++) {
        if (type == ELEMENT_DOUBLE && row_step == 1) {
            strip_prefetch((const double *)values.data + column * column_step + first, STRIP_ROWS, rows);
            strip_prefetch(out, (columns + column) * rows, rows);
        }
#pragma GCC unroll 4
        for (size_t row = 0; row < rows; row++)
            matrix_set_value(out, form, row * columns + column,
                             element_at(values, (first + row) * row_step + column * column_step));
    }
}

static void copy_rows(const matrix_loader_t *loader, const matrix_block_t *made, size_t top, size_t count)
{
    const dense_matrix_t *matrix = loader->dense;
    size_t row_bytes = made->block.columns * form_size(made->block.form);
    for (size_t end = top + count; top < end; top += STRIP_ROWS) {
        size_t first = made->first + top, rows = min_size(STRIP_ROWS, end - top);
        char *out = (char *)made->block.values + top * row_bytes;
        if (matrix->values.type == ELEMENT_DOUBLE)
            copy_strip(matrix, ELEMENT_DOUBLE, VALUES_DOUBLE, first, rows, out);
        else if (matrix->values.type == ELEMENT_FLOAT)
            copy_strip(matrix, ELEMENT_FLOAT, VALUES_FLOAT, first, rows, out);
        else
            copy_strip(matrix, matrix->values.type, made->block.form, first, rows, out);
    }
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
    matrix_loader_t loader = {rows, matrix->columns, copy_rows, .dense = matrix};
    if (!matrix_check_elements(matrix->values, min_size(matrix->rows, matrix->columns), "values", err) ||
        !matrix_loader_start(&loader, loaded, "dense", err))
        return false;
    size_t in_place = dense_rows_in_place(matrix), most = MATRIX_BLOCK_VALUES / (matrix->columns + 1) + 1;
    bool ok = true;
    for (size_t first = 0, end; ok && first < matrix->rows; first = end) {
        bool to_copy = first >= in_place;
        end = min_size(first + most, to_copy ? matrix->rows : in_place);
        block_t block = {end - first, matrix_form_for(matrix->values.type), .columns = matrix->columns};
        block.stride = to_copy ? matrix->columns : matrix->row_step;
        block.values = to_copy
                           ? arena_take(loader.arena, block.rows * block.columns * form_size(block.form), err)
                           : element_address(matrix->values, first * matrix->row_step);
        ok = block.values &&
             matrix_loader_add(&loader, (matrix_block_t){block, first, .to_copy = to_copy}, err);
    }
    return matrix_loader_finish(&loader, ok, err);
}
