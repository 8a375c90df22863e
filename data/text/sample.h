/* The first records of a table cut into cells, for guessing how it is written. Empty records are left out. */
#ifndef DATA_TEXT_SAMPLE_H
#define DATA_TEXT_SAMPLE_H

#include "data/text/cell.h"

typedef struct {
    size_t text;      /* in the sample's `texts` */
    cell_kind_t kind; /* a number under either decimal mark counts as one */
} sample_cell_t;

typedef struct {
    size_t begin, end; /* in the text */
    size_t first, count;
    size_t filled, extent; /* the cells that are not empty, and the position after the last of them */
    bool after_gap;
    bool quoted; /* it begins with a quote */
} sample_record_t;

typedef struct {
    char separator;
    size_t count;
    sample_record_t *records;
    writer_t cells, texts;
    size_t width,
        votes; /* the commonest count of cells above one (or else 1), and the records that have it */
} table_sample_t;

/* A failure leaves nothing to release. */
bool sample_take(table_sample_t *sample, const char *text, size_t size, char separator, size_t most_records,
                 err_t *err);
void sample_release(table_sample_t *sample);

/* Past the end of a record, cells are empty. */
const char *sample_text(const table_sample_t *sample, size_t record, size_t column);
cell_kind_t sample_kind(const table_sample_t *sample, size_t record, size_t column);

#endif
