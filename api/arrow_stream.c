/* An Arrow stream as columns of a table. The chunks look at Arrow's buffers, which the table holds. */
#include "api/arrow_text.h"
#include "common/alloc.h"
#include "data/arrays/array_source.h"

/* The formats of numbers, in the order of element_type_t. */
static const char number_formats[] = "gfcsilCSIL";

static bool is_one_of(const char *format, const char *letters)
{
    return format[0] && !format[1] && strchr(letters, format[0]);
}

static bool is_plain(const struct ArrowSchema *schema)
{
    return !schema->dictionary && (is_one_of(schema->format, number_formats) ||
                                   is_one_of(schema->format, "nbuU") || arrow_is_spelled(schema->format));
}

static bool is_readable(const struct ArrowSchema *schema)
{
    return schema->dictionary ? is_one_of(schema->format, number_formats) && is_plain(schema->dictionary)
                              : is_plain(schema);
}

static bool check_array(const struct ArrowSchema *schema, const struct ArrowArray *array, size_t end,
                        err_t *err)
{
    int64_t buffers = is_one_of(schema->format, "uU") || *schema->format == 'v' ? 3 : 2;
    bool whole = array->offset >= 0 && array->length >= (int64_t)end && array->n_buffers >= buffers &&
                 array->buffers[1] && (array->dictionary || !schema->dictionary);
    return whole || err_fail(err, "its Arrow array does not match its schema");
}

static bool fill_chunk(daveqn_table_t *table, array_column_t *chunk, const struct ArrowSchema *schema,
                       const struct ArrowArray *array, size_t skipped, size_t cells, err_t *err);

static bool fill_dictionary(daveqn_table_t *table, array_column_t *chunk, const struct ArrowSchema *schema,
                            const struct ArrowArray *array, err_t *err)
{
    array_column_t *dictionary = table_alloc(table, 1, sizeof *dictionary, err);
    if (!dictionary)
        return false;
    dictionary->kind = COLUMN_EMPTY;
    chunk->kind = COLUMN_CATEGORIES;
    chunk->dictionary = dictionary;
    chunk->dictionary_size = (size_t)array->length;
    return fill_chunk(table, dictionary, schema, array, 0, chunk->dictionary_size, err);
}

/* The chunk is empty at first. `skipped` cells of the array come before its own. */
static bool fill_chunk(daveqn_table_t *table, array_column_t *chunk, const struct ArrowSchema *schema,
                       const struct ArrowArray *array, size_t skipped, size_t cells, err_t *err)
{
    const char *format = schema->format;
    if (cells == 0 || *format == 'n')
        return true;
    if (!check_array(schema, array, skipped + cells, err))
        return false;
    chunk->offset = (size_t)array->offset + skipped;
    if (arrow_is_spelled(format))
        return arrow_spell(table, chunk, format, array, chunk->offset, cells, err);
    chunk->present = array->null_count ? array->buffers[0] : NULL;
    chunk->values.data = array->buffers[1];
    if (*format == 'b') {
        chunk->kind = COLUMN_BOOLEANS;
    } else if (is_one_of(format, "uU")) {
        chunk->kind = COLUMN_TEXT;
        chunk->values.type = *format == 'u' ? ELEMENT_INT32 : ELEMENT_INT64;
        chunk->text = array->buffers[2];
        double end = element_at(chunk->values, chunk->offset + cells);
        chunk->text_size = end > 0 ? (size_t)end : 0;
    } else {
        chunk->kind = COLUMN_NUMBERS;
        chunk->values.type = (element_type_t)(strchr(number_formats, *format) - number_formats);
    }
    return !schema->dictionary || fill_dictionary(table, chunk, schema->dictionary, array->dictionary, err);
}

static bool is_batch(const struct ArrowSchema *schema)
{
    return strcmp(schema->format, "+s") == 0;
}

static bool add_columns(daveqn_table_t *table, const struct ArrowSchema *schema, const char *name, err_t *err)
{
    for (int64_t i = 0; i < (is_batch(schema) ? schema->n_children : 1); i++) {
        const struct ArrowSchema *field = is_batch(schema) ? schema->children[i] : schema;
        table_column_t *column = table_add_column(table, name && !is_batch(schema) ? name : field->name, err);
        if (!column)
            return false;
        column->dictionary = field->dictionary != NULL;
        if (!is_readable(field))
            column->unreadable = must_strdup(field->dictionary ? field->dictionary->format : field->format);
    }
    return true;
}

static bool add_batch(daveqn_table_t *table, size_t first_column, const struct ArrowSchema *schema,
                      const struct ArrowArray *batch, err_t *err)
{
    bool fields = is_batch(schema);
    if (batch->length < 0 || batch->offset < 0 || (fields && batch->n_children != schema->n_children))
        return err_fail(err, "an Arrow batch does not match its schema");
    if (fields && batch->null_count != 0 && batch->n_buffers > 0 && batch->buffers[0])
        return err_fail(err, "an Arrow batch has whole rows that are null");
    size_t rows = (size_t)batch->length;
    for (size_t i = 0; rows > 0 && first_column + i < table_width(table); i++) {
        table_column_t *column = table_column_at(table, first_column + i);
        array_column_t *chunk = table_add_chunk(table, column, rows, err);
        if (!chunk)
            return false;
        if (!column->unreadable &&
            !fill_chunk(table, chunk, fields ? schema->children[i] : schema,
                        fields ? batch->children[i] : batch, fields ? (size_t)batch->offset : 0, rows, err))
            return err_context(err, "column \"%s\"", name_shown(column->name).text);
    }
    return true;
}

static void release_batch(void *memory)
{
    struct ArrowArray *batch = memory;
    if (batch->release)
        batch->release(batch);
    free(batch);
}

static bool stream_failed(struct ArrowArrayStream *stream, int code, err_t *err)
{
    const char *cause = stream->get_last_error(stream);
    return err_fail(err, "the Arrow stream failed: %s", name_shown(cause ? cause : strerror(code)).text);
}

static bool add_batches(daveqn_table_t *table, struct ArrowArrayStream *stream,
                        const struct ArrowSchema *schema, const char *name, err_t *err)
{
    size_t first_column = table_width(table);
    if (!add_columns(table, schema, name, err))
        return false;
    while (true) {
        struct ArrowArray *batch = try_alloc(1, sizeof *batch, err);
        if (!table_hold(table, batch, release_batch, err))
            return false;
        int code = stream->get_next(stream, batch);
        if (code != 0) {
            batch->release = NULL;
            return stream_failed(stream, code, err);
        }
        if (!batch->release)
            return true;
        if (!add_batch(table, first_column, schema, batch, err))
            return false;
    }
}

static bool add_stream(daveqn_table_t *table, struct ArrowArrayStream *stream, const char *name, err_t *err)
{
    struct ArrowSchema schema;
    int code = stream->get_schema(stream, &schema);
    if (code != 0)
        return stream_failed(stream, code, err);
    bool ok = add_batches(table, stream, &schema, name, err);
    schema.release(&schema);
    return ok;
}

bool daveqn_table_add_arrow(daveqn_table_t *table, struct ArrowArrayStream *stream, const char *name,
                            daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    if (!stream || !stream->release)
        return call_end(&call, err_usage(&call.err, "the Arrow stream is NULL or has been released"));
    bool ok = check_given(table, "the table", &call.err) && add_stream(table, stream, name, &call.err);
    stream->release(stream);
    return call_end(&call, ok);
}
