/* Rows in a caller's memory, in the layouts of NumPy, SciPy and Arrow. shard.h makes a shard of them.
 *
 * Messages count rows and columns from 0. `first_row` is where the rows begin in a larger whole that was
 * divided: it is added to their ids and to the row numbers in messages. */
#ifndef DATA_ARRAYS_ARRAYS_H
#define DATA_ARRAYS_ARRAYS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/names.h"

typedef enum {
    ELEMENT_DOUBLE,
    ELEMENT_FLOAT,
    ELEMENT_INT8,
    ELEMENT_INT16,
    ELEMENT_INT32,
    ELEMENT_INT64,
    ELEMENT_UINT8,
    ELEMENT_UINT16,
    ELEMENT_UINT32,
    ELEMENT_UINT64,
} element_type_t;

/* Aligned for their type. */
typedef struct {
    const void *data;
    element_type_t type;
} elements_t;

/* Row i, column j is element i * row_step + j * column_step, and must be finite. Floats and doubles with a
 * column step of 1 are not copied, except for the last few. */
typedef struct {
    size_t rows, columns;
    elements_t values;
    size_t row_step, column_step;
} dense_matrix_t;

/* Compressed sparse rows: row i is the entries from starts[i] up to starts[i + 1], with finite values and
 * distinct indices from 0, in any order. Floats, doubles and 32-bit indices are not copied, except for the
 * last few. */
typedef struct {
    size_t rows, columns, entries;
    elements_t starts, indices, values;
} sparse_matrix_t;

/* What goes with each row of a matrix. */
typedef struct {
    const double *labels;  /* finite; NULL if the rows are only to be predicted */
    const double *weights; /* finite and not negative; NULL means all 1 */
    uint64_t first_row;
    names_t classes; /* if there are any, the labels are positions among these clean, distinct names */
    size_t threads;  /* that may check and copy the rows; 0 is one */
} matrix_rows_t;

typedef enum {
    COLUMN_NUMBERS,    /* `values`; NaN is a missing cell */
    COLUMN_TEXT,       /* cell i is the UTF-8 `text` from values[i] up to values[i + 1] */
    COLUMN_CATEGORIES, /* `values` are positions in `dictionary` */
    COLUMN_BOOLEANS,   /* `values.data` is bits, which read as the words false and true */
    COLUMN_EMPTY,      /* every cell is missing */
} array_column_kind_t;

/* A text means what it would in a CSV file: "12" is a number, "NA" is missing, and padding is dropped. */
typedef struct array_column {
    const char *name;
    array_column_kind_t kind;
    elements_t values;
    const uint8_t *present; /* a bit for each cell, lowest first, that is 0 if it is missing; or NULL */
    size_t offset;          /* of the first cell, in `values` and in `present` */

    const char *text;
    size_t text_size;

    const struct array_column *dictionary; /* of any kind but categories */
    size_t dictionary_size;

    size_t step; /* from one number to the next, in elements; 0 is 1 */

    const struct array_column *next; /* if not NULL, the column goes on there */
    size_t length;                   /* after so many cells */
} array_column_t;

typedef struct {
    size_t rows, column_count;
    const array_column_t *columns;
    uint64_t first_row;

    const char *label, *weight; /* the columns that have these roles though the job names none; may be NULL */
    bool lasting;   /* all of it outlives the shard, so a job can have the cells read again under its rules */
    size_t threads; /* that may read it; 0 is 1 */
} array_table_t;

#endif
