/* Chooses the powers of ten that turn the most decimal numbers into 32-bit integers, from a sample. */
#ifndef DATA_STORE_SCALING_H
#define DATA_STORE_SCALING_H

#include "common/err.h"
#include "data/store/parsed_rows.h"

double scaling_for_all(const parsed_rows_t *rows);

/* For the columns from index `first` on, which hold every value. One with only zeros gets `otherwise`. */
bool scaling_for_columns(const parsed_rows_t *rows, size_t first, size_t columns, double otherwise,
                         double *powers, err_t *err);

#endif
