/* What matrices and tables in memory share as sources of rows. */
#ifndef DATA_ARRAYS_ARRAY_SOURCE_H
#define DATA_ARRAYS_ARRAY_SOURCE_H

#include "data/arrays/arrays.h"
#include "data/store/source.h"

typedef struct {
    row_source_t source;
    char *description;
    uint64_t first_row;
} array_source_t;

/* Adds a source to a set that has room. It takes the zeroed `arrays` and the description, and frees its
 * `columns` in the end. */
row_source_t *array_source_add(source_set_t *set, array_source_t *arrays, const char *name, char *description,
                               uint64_t first_row);

/* Takes the segment, after a failure too, and mixes its hash into the source's. */
bool array_source_add_segment(row_source_t *source, segment_t *segment, err_t *err);

size_t element_size(element_type_t type); /* 0 if there is no such type */

static inline bool element_is_real(element_type_t type)
{
    return type == ELEMENT_DOUBLE || type == ELEMENT_FLOAT;
}

static inline double element_at(elements_t elements, size_t at)
{
    switch (elements.type) {
    case ELEMENT_FLOAT:
        return ((const float *)elements.data)[at];
    case ELEMENT_INT8:
        return ((const int8_t *)elements.data)[at];
    case ELEMENT_INT16:
        return ((const int16_t *)elements.data)[at];
    case ELEMENT_INT32:
        return ((const int32_t *)elements.data)[at];
    case ELEMENT_INT64:
        return (double)((const int64_t *)elements.data)[at];
    case ELEMENT_UINT8:
        return ((const uint8_t *)elements.data)[at];
    case ELEMENT_UINT16:
        return ((const uint16_t *)elements.data)[at];
    case ELEMENT_UINT32:
        return ((const uint32_t *)elements.data)[at];
    case ELEMENT_UINT64:
        return (double)((const uint64_t *)elements.data)[at];
    default:
        return ((const double *)elements.data)[at];
    }
}

#endif
