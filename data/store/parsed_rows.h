/* A few rows, fresh from a parser and still in the cache. */
#ifndef DATA_STORE_PARSED_ROWS_H
#define DATA_STORE_PARSED_ROWS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    size_t rows, count; /* `count` values in all */
    const double *values;
    const uint32_t *starts, *indices; /* ascending in each row; NULL for full rows, which stay dense */
    size_t width;                     /* the largest index plus one */
    bool has_zero;                    /* some index is 0 */
} parsed_rows_t;

static inline size_t parsed_row_start(const parsed_rows_t *rows, size_t row)
{
    return rows->starts ? rows->starts[row] : row * rows->width;
}

#endif
