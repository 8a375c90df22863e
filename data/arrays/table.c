#include "data/arrays/table.h"

#include <stdatomic.h>

#include "common/alloc.h"
#include "common/team.h"
#include "data/arrays/table_segment.h"
#include "data/text/cell.h"

enum {
    SEGMENT_CELLS = 1 << 20, /* about what a segment of a file holds, and what a large file has in all */
    TABLE_FILE_ID = 1,       /* tables count as parts of one file, whose spellings all stay apart */
};

typedef struct {
    array_source_t arrays;
    array_table_t table;
} table_source_t;

typedef struct {
    segment_t segment;
    err_t err;
} table_range_t;

typedef struct {
    table_source_t *source;
    size_t range_rows, range_count;
    table_range_t *ranges;
    atomic_size_t next;
} table_reading_t;

static void read_ranges(void *context, size_t member)
{
    (void)member;
    table_reading_t *reading = context;
    const array_table_t *table = &reading->source->table;
    for (size_t i; (i = atomic_fetch_add(&reading->next, 1)) < reading->range_count;) {
        size_t first = i * reading->range_rows, rows = min_size(reading->range_rows, table->rows - first);
        table_range_t *range = &reading->ranges[i];
        if (!table_read_segment(table, &reading->source->arrays.source, first, rows, &range->segment,
                                &range->err))
            reading->next = reading->range_count;
    }
}

/* Ranges are begun in order, so the first that failed is the same with any number of threads. */
static bool read_rows(table_source_t *source, err_t *err)
{
    const array_table_t *table = &source->table;
    table_reading_t reading = {source, .range_rows = SEGMENT_CELLS / (table->column_count + 1) + 1};
    reading.range_count = (table->rows + reading.range_rows - 1) / reading.range_rows;
    if (!(reading.ranges = try_alloc(reading.range_count, sizeof *reading.ranges, err)))
        return false;
    team_t *team = team_new(max_size(min_size(table->threads, reading.range_count), 1));
    team_run(team, read_ranges, &reading);
    team_destroy(team);
    bool ok = true;
    for (table_range_t *range = reading.ranges; range < reading.ranges + reading.range_count; range++) {
        if (ok && range->err.kind != ERR_NONE)
            *err = range->err;
        ok = ok && range->err.kind == ERR_NONE &&
             array_source_add_segment(&source->arrays.source, &range->segment, err);
        segment_release(&range->segment);
    }
    free(reading.ranges);
    return ok;
}

static bool check_chunk(const array_column_t *chunk, size_t cells, err_t *err)
{
    if (chunk->kind == COLUMN_EMPTY)
        return true;
    size_t size = chunk->kind == COLUMN_BOOLEANS ? 1 : element_size(chunk->values.type);
    if (size == 0 || (unsigned)chunk->kind > COLUMN_EMPTY)
        return err_usage(err, "its type is unknown");
    if ((cells > 0 && (!chunk->values.data || (uintptr_t)chunk->values.data % size != 0)) ||
        (chunk->text_size > 0 && !chunk->text))
        return err_usage(err, "its values are absent or misaligned");
    if ((chunk->kind == COLUMN_TEXT || chunk->kind == COLUMN_CATEGORIES) &&
        element_is_real(chunk->values.type))
        return err_usage(err, "its offsets or codes must be integers");
    if (chunk->kind != COLUMN_CATEGORIES)
        return true;
    if (!chunk->dictionary || chunk->dictionary->kind == COLUMN_CATEGORIES)
        return err_usage(err, "it needs a dictionary of plain values");
    return check_chunk(chunk->dictionary, chunk->dictionary_size, err);
}

static bool check_column(const array_column_t *chunk, size_t rows, err_t *err)
{
    for (; chunk->next && chunk->length < rows; rows -= chunk->length, chunk = chunk->next)
        if (!check_chunk(chunk, chunk->length, err))
            return false;
    return check_chunk(chunk, rows, err);
}

static bool add_name(names_t *names, const char *given, dict_t *seen, err_t *err)
{
    if (strlen(given) > LIMIT_NAME_BYTES)
        return err_fail(err, "its name is longer than %d bytes", LIMIT_NAME_BYTES);
    writer_t trimmed = {0};
    cell_trim(given, strlen(given), &trimmed);
    char *name = name_try_clean((char *)trimmed.data, trimmed.size, err);
    writer_release(&trimmed);
    if (!names_try_add(names, name, err))
        return false;
    if (*name && dict_find_text(seen, name) >= 0)
        return err_usage(err, "an earlier column has the same name");
    dict_add_text(seen, name, 0);
    return dict_is_whole(seen, err);
}

static bool take_columns(const array_table_t *table, names_t *names, err_t *err)
{
    if (table->column_count == 0 || table->column_count > LIMIT_COLUMNS)
        return err_usage(err, "a table must have 1 to %d columns, not %zu", LIMIT_COLUMNS,
                         table->column_count);
    dict_t seen = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < table->column_count; i++) {
        const char *name = table->columns[i].name ? table->columns[i].name : "";
        ok = (add_name(names, name, &seen, err) && check_column(&table->columns[i], table->rows, err)) ||
             err_context(err, "the table, column \"%s\"", name_shown(name).text);
    }
    dict_release(&seen);
    return ok;
}

/* Takes the rules, which may be NULL. */
static bool load_table(source_set_t *loaded, const array_table_t *table, cell_rules_t *rules, err_t *err)
{
    size_t width = table->column_count;
    char *description = must_format("a table in memory, %zu column%s", width, name_plural(width));
    table_source_t *made = must_alloc(1, sizeof *made);
    made->table = *table;
    row_source_t *source =
        array_source_add(loaded, &made->arrays, "the table", description, table->first_row);
    source->format = FORMAT_CSV;
    source->header = true;
    source->large = table->rows * width >= SEGMENT_CELLS;
    source->label = table->label;
    source->weight = table->weight;
    source->can_reread = table->lasting;
    source->file_id = table->lasting ? TABLE_FILE_ID : 0;
    if (rules) {
        source->rules = *rules;
        *rules = (cell_rules_t){0};
    }
    return take_columns(table, &source->columns, err) && read_rows(made, err);
}

static bool read_again(const row_source_t *source, cell_rules_t *rules, source_set_t *into, err_t *err)
{
    return load_table(into, &((const table_source_t *)source)->table, rules, err);
}

bool load_tables(source_set_t *loaded, const array_table_t *tables, size_t count, err_t *err)
{
    bool ok = (count > 0 || err_usage(err, "there is no table")) && source_set_reserve(loaded, count, 0, err);
    for (size_t i = 0; ok && i < count; i++) {
        ok = load_table(loaded, &tables[i], NULL, err);
        loaded->sources[i]->read_again = read_again;
    }
    return ok;
}
