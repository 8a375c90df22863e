/* A job's history: a row for each exact measure of the objective. When it is full, every second row goes and
 * new rows are kept half as often. The first row and the newest are always there. A trace starts zeroed. */
#ifndef MASTER_STATE_TRACE_H
#define MASTER_STATE_TRACE_H

#include <jansson.h>

#include "common/bytes.h"

enum { TRACE_ROWS = 1024 };

typedef enum {
    TRACE_SECONDS,
    TRACE_PASSES,
    TRACE_EPOCHS,
    TRACE_OBJECTIVE,
    TRACE_GRADIENT_NORM,
    TRACE_BYTES,
    TRACE_GAP,
    TRACE_L2,
    TRACE_COLUMNS,
} trace_column_t;

typedef struct {
    double values[TRACE_COLUMNS];
} trace_row_t;

typedef struct {
    trace_row_t *rows;
    size_t count;
    uint64_t offered; /* rows ever added */
    uint8_t halvings;
} trace_t;

void trace_add(trace_t *trace, const trace_row_t *row);
void trace_release(trace_t *trace);

void trace_write(const trace_t *trace, writer_t *out);
void trace_read(trace_t *trace, reader_t *in); /* a fault is left in the reader */

void trace_write_csv(const trace_t *trace, writer_t *out);
json_t *trace_to_json(const trace_t *trace); /* an array for each column, under the column's name */

#endif
