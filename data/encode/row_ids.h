/* Where each row of a dataset lies in its source, which gives its id. Only a new segment or a row that was
 * left out needs an entry. */
#ifndef DATA_ENCODE_ROW_IDS_H
#define DATA_ENCODE_ROW_IDS_H

#include "data/store/source.h"

typedef struct {
    row_numbering_t numbering;
    writer_t stretches; /* of consecutive rows, in the dataset's order */
    writer_t segments;  /* that they lie in */
    size_t rows;
} row_origins_t;

void row_origins_start(row_origins_t *origins);
void row_origins_clear(row_origins_t *origins);
void row_origins_release(row_origins_t *origins);

/* The dataset's next rows are these of the segment. */
bool row_origins_add(row_origins_t *origins, row_source_t *source, const segment_t *segment, size_t first_row,
                     size_t rows, err_t *err);

#endif
