#include "api/table.h"

#include "api/data.h"
#include "common/alloc.h"

daveqn_table_t *daveqn_table_new(void)
{
    return must_alloc(1, sizeof(daveqn_table_t));
}

void daveqn_table_free(daveqn_table_t *table)
{
    if (!table)
        return;
    const table_holding_t *holdings = (const void *)table->holdings.data;
    for (size_t i = 0; i < table->holdings.size / sizeof *holdings; i++)
        holdings[i].release(holdings[i].memory);
    for (size_t i = 0; i < table_width(table); i++)
        free(table_column_at(table, i)->unreadable);
    writer_release(&table->holdings);
    writer_release(&table->columns);
    free(table);
}

bool table_hold(daveqn_table_t *table, void *memory, void (*release)(void *memory), err_t *err)
{
    if (!memory)
        return false;
    if (!writer_reserve(&table->holdings, sizeof(table_holding_t), err)) {
        release(memory);
        return false;
    }
    put_raw(&table->holdings, &(table_holding_t){memory, release}, sizeof(table_holding_t));
    return true;
}

void *table_alloc(daveqn_table_t *table, size_t count, size_t size, err_t *err)
{
    void *memory = try_alloc(count, size, err);
    return table_hold(table, memory, free, err) ? memory : NULL;
}

static char *keep_name(daveqn_table_t *table, const char *name, err_t *err)
{
    char *copy = name_try_copy(name, err);
    return table_hold(table, copy, free, err) ? copy : NULL;
}

size_t table_width(const daveqn_table_t *table)
{
    return table->columns.size / sizeof(table_column_t);
}

table_column_t *table_column_at(const daveqn_table_t *table, size_t position)
{
    return (table_column_t *)(void *)table->columns.data + position;
}

table_column_t *table_add_column(daveqn_table_t *table, const char *name, err_t *err)
{
    table_column_t column = {.name = keep_name(table, name ? name : "", err)};
    if (!column.name || !writer_reserve(&table->columns, sizeof column, err))
        return NULL;
    put_raw(&table->columns, &column, sizeof column);
    return table_column_at(table, table_width(table) - 1);
}

array_column_t *table_add_chunk(daveqn_table_t *table, table_column_t *column, size_t rows, err_t *err)
{
    array_column_t *chunk = table_alloc(table, 1, sizeof *chunk, err);
    if (!chunk)
        return NULL;
    *chunk = (array_column_t){.kind = COLUMN_EMPTY, .length = rows};
    if (column->last)
        column->last->next = chunk;
    else
        column->first = chunk;
    column->last = chunk;
    column->rows += rows;
    return chunk;
}

bool table_spell_chunk(daveqn_table_t *table, array_column_t *chunk, size_t cells, cell_speller_t *spell,
                       const void *context, err_t *err)
{
    uint64_t *ends = table_alloc(table, cells + 1, sizeof *ends, err);
    writer_t text = {.may_fail = true};
    bool ok = ends != NULL;
    for (size_t i = 0; ok && i < cells; i++) {
        ok = spell(context, i, &text, err);
        ends[i + 1] = text.size;
    }
    if (!ok) {
        writer_release(&text);
        return false;
    }
    char *bytes = text_of_writer(&text, err);
    if (!table_hold(table, bytes, free, err))
        return false;
    chunk->kind = COLUMN_TEXT;
    chunk->values = (elements_t){ends, ELEMENT_UINT64};
    chunk->text = bytes;
    chunk->text_size = ends[cells];
    chunk->present = NULL;
    chunk->offset = 0;
    return true;
}

static array_column_t *add_whole_column(daveqn_table_t *table, const char *name, size_t rows, err_t *err)
{
    table_column_t *column = check_given(table, "the table", err) ? table_add_column(table, name, err) : NULL;
    return column ? table_add_chunk(table, column, rows, err) : NULL;
}

bool daveqn_table_add_numbers(daveqn_table_t *table, const char *name, daveqn_array_t values, size_t rows,
                              size_t step, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    if (step == 0)
        return call_end(&call, err_usage(&call.err, "a column's step must be at least 1"));
    array_column_t *chunk = add_whole_column(table, name, rows, &call.err);
    if (chunk) {
        chunk->kind = COLUMN_NUMBERS;
        chunk->values = elements_of_array(values);
        chunk->step = step;
    }
    return call_end(&call, chunk != NULL);
}

static bool spell_text(const void *texts, size_t cell, writer_t *out, err_t *err)
{
    (void)err;
    const char *text = ((const char *const *)texts)[cell];
    if (text)
        put_raw(out, text, strlen(text));
    return true;
}

static bool add_texts(daveqn_table_t *table, const char *name, const int32_t *codes, size_t rows,
                      const char *const *texts, size_t text_count, err_t *err)
{
    if ((rows > 0 && !check_given(codes, "the array of codes", err)) ||
        (text_count > 0 && !check_given(texts, "the array of texts", err)))
        return false;
    array_column_t *chunk = add_whole_column(table, name, rows, err);
    array_column_t *dictionary = chunk ? table_alloc(table, 1, sizeof *dictionary, err) : NULL;
    uint8_t *present = dictionary ? table_alloc(table, rows / 8 + 1, 1, err) : NULL;
    if (!present || !table_spell_chunk(table, dictionary, text_count, spell_text, texts, err))
        return false;
    for (size_t i = 0; i < rows; i++)
        present[i / 8] |= (uint8_t)((codes[i] >= 0) << i % 8);
    *chunk = (array_column_t){.kind = COLUMN_CATEGORIES,
                              .values = {codes, ELEMENT_INT32},
                              .present = present,
                              .dictionary = dictionary,
                              .dictionary_size = text_count};
    return true;
}

bool daveqn_table_add_texts(daveqn_table_t *table, const char *name, const int32_t *codes, size_t rows,
                            const char *const *texts, size_t text_count, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    return call_end(&call, add_texts(table, name, codes, rows, texts, text_count, &call.err));
}

daveqn_column_t daveqn_table_column(const daveqn_table_t *table, size_t position)
{
    if (position >= table_width(table))
        return (daveqn_column_t){0};
    const table_column_t *column = table_column_at(table, position);
    return (daveqn_column_t){column->name, column->rows, column->dictionary, !column->unreadable};
}

void daveqn_table_clear(daveqn_table_t *table, size_t position)
{
    if (position >= table_width(table))
        return;
    table_column_t *column = table_column_at(table, position);
    free(column->unreadable);
    *column = (table_column_t){column->name, .rows = column->rows};
}

static bool check_column(const table_column_t *column, const table_column_t *first, err_t *err)
{
    if (column->unreadable)
        return err_usage(
            err, "column \"%s\" has the Arrow format \"%s\", which is neither numbers nor text; leave it out",
            name_shown(column->name).text, name_shown(column->unreadable).text);
    return column->rows == first->rows ||
           err_usage(err, "column \"%s\" has %zu rows, but column \"%s\" has %zu",
                     name_shown(column->name).text, column->rows, name_shown(first->name).text, first->rows);
}

static bool describe_table(daveqn_table_t *table, const daveqn_table_use_t *use, array_table_t *described,
                           err_t *err)
{
    size_t width = table_width(table);
    array_column_t *columns = table_alloc(table, width, sizeof *columns, err);
    if (!columns)
        return false;
    *described = (array_table_t){0, width, columns, use->first_row, .lasting = true};
    for (size_t i = 0; i < width; i++) {
        const table_column_t *column = table_column_at(table, i);
        if (!check_column(column, table_column_at(table, 0), err))
            return false;
        columns[i] = column->first ? *column->first : (array_column_t){.kind = COLUMN_EMPTY};
        columns[i].name = column->name;
        described->rows = column->rows;
    }
    described->threads = data_threads(use->threads, described->rows * width);
    return (!use->label || (described->label = keep_name(table, use->label, err))) &&
           (!use->weight || (described->weight = keep_name(table, use->weight, err)));
}

daveqn_data_t *daveqn_data_table(daveqn_table_t *table, const daveqn_table_use_t *use, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    daveqn_data_t *data = must_alloc(1, sizeof *data);
    data->table = table;
    array_table_t described;
    if (check_given(table, "the table", &call.err) &&
        describe_table(table, use ? use : &(daveqn_table_use_t){0}, &described, &call.err)) {
        data->values = described.rows * described.column_count;
        data->shard = shard_of_tables(&described, 1, &call.err);
    }
    return data_end_call(&call, data);
}
