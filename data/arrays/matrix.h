/* A dense or sparse matrix in memory as a source of rows. Release the set after a failure too. */
#ifndef DATA_ARRAYS_MATRIX_H
#define DATA_ARRAYS_MATRIX_H

#include "data/arrays/array_source.h"

bool load_dense(source_set_t *loaded, const dense_matrix_t *matrix, const matrix_rows_t *rows, err_t *err);
bool load_sparse(source_set_t *loaded, const sparse_matrix_t *matrix, const matrix_rows_t *rows, err_t *err);

#endif
