/* Finds where a table begins below any title, and whether its first record names the columns. */
#ifndef DATA_TEXT_HEADER_H
#define DATA_TEXT_HEADER_H

#include "data/text/dialect.h"
#include "data/text/sample.h"

typedef struct {
    size_t record; /* the header, or else the first row */
    bool present;
    size_t width; /* a header's trailing separators add nothing to it */
    int lead; /* the header's cells before the first column's: 1 for NumPy's "#", and -1 above R's row names
               */
} header_t;

/* The sample has at least one record. The hint may be NULL. */
header_t header_find(const table_sample_t *sample, header_choice_t choice, const dialect_hint_t *hint);

#endif
