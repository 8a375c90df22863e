#include "master/state/trace.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "common/text.h"
#include "proto/json.h"

enum { MOST_HALVINGS = 60 };

static const char *const column_names[TRACE_COLUMNS] = {"seconds",       "passes", "epochs", "objective",
                                                        "gradient_norm", "bytes",  "gap",    "l2"};

void trace_add(trace_t *trace, const trace_row_t *row)
{
    uint64_t stride = (uint64_t)1 << trace->halvings;
    if (trace->count > 0 && (trace->offered - 1) % stride != 0)
        trace->count--; /* that row stayed only because it was the newest */
    if (trace->count == TRACE_ROWS) {
        trace->count /= 2;
        trace->halvings += trace->halvings < MOST_HALVINGS;
        for (size_t i = 1; i < trace->count; i++)
            trace->rows[i] = trace->rows[2 * i];
    }
    trace->rows = must_resize(trace->rows, trace->count + 1, sizeof *trace->rows);
    trace->rows[trace->count++] = *row;
    trace->offered++;
}

void trace_release(trace_t *trace)
{
    free(trace->rows);
    *trace = (trace_t){0};
}

void trace_write(const trace_t *trace, writer_t *out)
{
    put_u64(out, trace->offered);
    put_u8(out, trace->halvings);
    put_u32(out, (uint32_t)trace->count);
    for (size_t i = 0; i < trace->count; i++)
        put_f64s(out, trace->rows[i].values, TRACE_COLUMNS);
}

void trace_read(trace_t *trace, reader_t *in)
{
    *trace = (trace_t){0};
    trace->offered = get_u64(in);
    trace->halvings = get_u8(in);
    size_t count = get_u32(in);
    in->failed |= count > TRACE_ROWS || trace->halvings > MOST_HALVINGS;
    if (in->failed || count == 0)
        return;
    trace->rows = must_alloc(count, sizeof *trace->rows);
    trace->count = count;
    for (size_t i = 0; i < count; i++)
        get_f64s(in, trace->rows[i].values, TRACE_COLUMNS);
}

static void put_cell(writer_t *out, const char *text, size_t column)
{
    put_raw(out, text, strlen(text));
    put_u8(out, column + 1 < TRACE_COLUMNS ? ',' : '\n');
}

void trace_write_csv(const trace_t *trace, writer_t *out)
{
    for (size_t column = 0; column < TRACE_COLUMNS; column++)
        put_cell(out, column_names[column], column);
    for (size_t i = 0; i < trace->count; i++) {
        for (size_t column = 0; column < TRACE_COLUMNS; column++) {
            double value = trace->rows[i].values[column];
            put_cell(out, isfinite(value) ? text_number(value).text : "", column);
        }
    }
}

json_t *trace_to_json(const trace_t *trace)
{
    json_t *columns = json_object();
    for (size_t column = 0; column < TRACE_COLUMNS; column++) {
        json_t *values = json_array();
        for (size_t i = 0; i < trace->count; i++)
            json_array_append_new(values, json_of_number(trace->rows[i].values[column]));
        json_object_set_new(columns, column_names[column], values);
    }
    return columns;
}
