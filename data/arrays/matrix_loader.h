/* What the loaders of dense and sparse matrices share. Each cuts its matrix into blocks, one for a segment.
 *
 * A block looks at the caller's values if BLOCK_PADDING more of them follow, so the last few rows always make
 * a block of their own, which is a copy. */
#ifndef DATA_ARRAYS_MATRIX_LOADER_H
#define DATA_ARRAYS_MATRIX_LOADER_H

#include "data/arrays/matrix.h"

enum { MATRIX_BLOCK_VALUES = 1 << 20 }; /* few enough to share out evenly among threads */

typedef struct {
    block_t block;
    size_t first; /* row */
    bool to_copy; /* its values are only room so far */

    bool sound;
    segment_t segment;
} matrix_block_t;

typedef struct matrix_loader matrix_loader_t;
struct matrix_loader {
    const matrix_rows_t *rows;
    size_t columns;
    /* Fills in some rows of a dense block that is to be copied, on any thread. */
    void (*copy)(const matrix_loader_t *loader, const matrix_block_t *block, size_t top, size_t rows);
    const dense_matrix_t *dense;

    row_source_t *source;
    arena_t *arena;
    writer_t blocks;
};

/* The caller fills in the first group of fields. `form` is a word for the description. */
bool matrix_loader_start(matrix_loader_t *loader, source_set_t *loaded, const char *form, err_t *err);
bool matrix_loader_add(matrix_loader_t *loader, matrix_block_t block, err_t *err);

/* If all is `ok` so far, checks the blocks and makes them the source's segments. Releases the loader. */
bool matrix_loader_finish(matrix_loader_t *loader, bool ok, err_t *err);

bool matrix_check_elements(elements_t elements, size_t count, const char *what, err_t *err);

/* Integers of up to 16 bits are exact as floats. */
static inline value_form_t matrix_form_for(element_type_t type)
{
    return type == ELEMENT_FLOAT || element_size(type) <= sizeof(int16_t) ? VALUES_FLOAT : VALUES_DOUBLE;
}

static inline const void *element_address(elements_t elements, size_t at)
{
    return (const char *)elements.data + at * element_size(elements.type);
}

static inline void matrix_set_value(void *values, value_form_t form, size_t at, double value)
{
    if (form == VALUES_FLOAT)
        ((float *)values)[at] = (float)value;
    else
        ((double *)values)[at] = value;
}

#endif
