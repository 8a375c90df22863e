/* Turns a range of a table's rows into a segment. */
#ifndef DATA_ARRAYS_TABLE_SEGMENT_H
#define DATA_ARRAYS_TABLE_SEGMENT_H

#include "data/arrays/array_source.h"

/* The table has been checked. The source gives the rules and the names for messages, and is not changed, so
 * several threads may read ranges at once. The segment owns its memory; release it after a failure too. */
bool table_read_segment(const array_table_t *table, row_source_t *source, size_t first, size_t rows,
                        segment_t *segment, err_t *err);

#endif
