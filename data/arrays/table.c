/* The columns are turned into rows a tile at a time, and packed as a parser's rows are, without rounding. */
#include "data/arrays/table.h"

#include <math.h>

#include "common/alloc.h"
#include "data/text/cell.h"

enum {
    SEGMENT_CELLS = 1 << 20, /* about what a segment of a file holds */
    TILE_CELLS = 1 << 14,    /* stay in the cache until they are packed */
};

typedef struct {
    cell_kind_t kind;
    double value;
} table_cell_t;

typedef struct {
    const array_table_t *table;
    row_source_t *source;
    packer_t *packer;
    double *tile;
    size_t tile_rows;
    writer_t key; /* of a word, as segment_t describes */

    segment_t segment;
    uint8_t *kinds; /* NULL while all its cells are numbers */
    uint32_t *mixed;
} table_loader_t;

static bool bit_at(const void *bits, size_t at)
{
    return ((const uint8_t *)bits)[at / 8] >> at % 8 & 1;
}

static bool read_text(table_loader_t *loader, size_t position, const char *text, size_t size,
                      table_cell_t *cell, err_t *err)
{
    writer_t *key = &loader->key;
    key->size = 0;
    if (!writer_reserve(key, sizeof(uint32_t) + size + 1, err))
        return false;
    put_u32(key, (uint32_t)position);
    cell_trim(text, size, key);
    const char *word = (const char *)key->data + sizeof(uint32_t);
    if (cell_number(word, '.', true, &cell->value)) {
        cell->kind = CELL_NUMBER;
        return true;
    }
    *cell = (table_cell_t){CELL_MISSING, 0};
    if (cell_is_missing(word))
        return true;
    *cell =
        (table_cell_t){CELL_WORD, (double)dict_add(&loader->segment.words, (char *)key->data, key->size, 0)};
    return dict_is_whole(&loader->segment.words, err);
}

/* `column` is the one at `position`, or its dictionary. */
static bool read_cell(table_loader_t *loader, size_t position, const array_column_t *column, size_t row,
                      table_cell_t *cell, err_t *err)
{
    size_t at = column->offset + row;
    *cell = (table_cell_t){CELL_MISSING, 0};
    if (column->present && !bit_at(column->present, at))
        return true;
    if (column->kind == COLUMN_BOOLEANS) {
        const char *word = bit_at(column->values.data, at) ? "true" : "false";
        return read_text(loader, position, word, strlen(word), cell, err);
    }
    double value = element_at(column->values, at);
    if (column->kind == COLUMN_CATEGORIES) {
        if (value < 0 || value >= (double)column->dictionary_size)
            return err_fail(err, "there is no category %.0f: the dictionary has %zu", value,
                            column->dictionary_size);
        return read_cell(loader, position, column->dictionary, (size_t)value, cell, err);
    }
    if (column->kind == COLUMN_TEXT) {
        double end = element_at(column->values, at + 1);
        if (value < 0 || end < value || end > (double)column->text_size)
            return err_fail(err, "the cell runs from byte %.0f to %.0f, and the text has %zu", value, end,
                            column->text_size);
        return end == value ||
               read_text(loader, position, column->text + (size_t)value, (size_t)(end - value), cell, err);
    }
    if (!isnan(value))
        *cell = (table_cell_t){CELL_NUMBER, value};
    return !isinf(value) || err_fail(err, "the number is infinite");
}

static void *take_zeros(table_loader_t *loader, size_t size, err_t *err)
{
    void *memory = arena_take(&loader->packer->rest, size, err);
    return memory ? memset(memory, 0, size) : NULL;
}

static bool set_kind(table_loader_t *loader, size_t row, size_t position, cell_kind_t kind, err_t *err)
{
    const segment_t *segment = &loader->segment;
    if (!loader->kinds &&
        !(loader->kinds = take_zeros(loader, cell_kinds_size(segment->rows * segment->width), err)))
        return false;
    cell_kinds_set(loader->kinds, row * segment->width + position, kind);
    loader->mixed[position]++;
    return true;
}

/* `first` counts in the segment. */
static bool add_tile(table_loader_t *loader, size_t first, size_t rows, err_t *err)
{
    segment_t *segment = &loader->segment;
    for (size_t position = 0; position < segment->width; position++) {
        for (size_t row = first; row < first + rows; row++) {
            table_cell_t cell;
            if (!read_cell(loader, position, &loader->table->columns[position], segment->first_line + row,
                           &cell, err)) {
                err_prefix(err, "column \"%s\"", name_shown(loader->source->columns.items[position]).text);
                return source_blame_row(loader->source, segment, row, err);
            }
            if (cell.kind != CELL_NUMBER && !set_kind(loader, row, position, cell.kind, err))
                return false;
            loader->tile[(row - first) * segment->width + position] = cell.value;
        }
    }
    parsed_rows_t parsed = {rows, rows * segment->width, loader->tile, .width = segment->width};
    segment_hash(segment, parsed.values, parsed.count * sizeof *parsed.values);
    return packer_add(loader->packer, &parsed, err);
}

static bool add_segment(table_loader_t *loader, size_t first, size_t rows, err_t *err)
{
    segment_t *segment = &loader->segment;
    *segment = (segment_t){.rows = rows, .first_line = first, .width = loader->table->column_count};
    loader->kinds = NULL;
    if (!(loader->mixed = take_zeros(loader, segment->width * sizeof *loader->mixed, err)))
        return false;
    for (size_t row = 0; row < rows; row += loader->tile_rows)
        if (!add_tile(loader, row, min_size(loader->tile_rows, rows - row), err))
            return false;
    size_t block_count = 0;
    if (!(segment->blocks = packer_finish(loader->packer, &block_count, err)))
        return false;
    segment->block_count = block_count;
    segment->kinds = loader->kinds;
    segment->mixed = loader->mixed;
    segment_hash(segment, segment->kinds, segment->kinds ? cell_kinds_size(rows * segment->width) : 0);
    segment_hash(segment, segment->words.bytes.data, segment->words.bytes.size);
    for (size_t i = 0; first == 0 && i < segment->width; i++)
        segment_hash(segment, loader->source->columns.items[i], strlen(loader->source->columns.items[i]));
    return array_source_add_segment(loader->source, segment, err);
}

static bool check_column(const array_column_t *column, size_t cells, err_t *err)
{
    size_t size = column->kind == COLUMN_BOOLEANS ? 1 : element_size(column->values.type);
    if (size == 0 || (unsigned)column->kind > COLUMN_BOOLEANS)
        return err_usage(err, "its type is unknown");
    if ((cells > 0 && (!column->values.data || (uintptr_t)column->values.data % size != 0)) ||
        (column->text_size > 0 && !column->text))
        return err_usage(err, "its values are absent or misaligned");
    if ((column->kind == COLUMN_TEXT || column->kind == COLUMN_CATEGORIES) &&
        element_is_real(column->values.type))
        return err_usage(err, "its offsets or codes must be integers");
    if (column->kind != COLUMN_CATEGORIES)
        return true;
    if (!column->dictionary || column->dictionary->kind == COLUMN_CATEGORIES)
        return err_usage(err, "it needs a dictionary of plain values");
    return check_column(column->dictionary, column->dictionary_size, err);
}

static bool add_name(table_loader_t *loader, const char *given, dict_t *seen, err_t *err)
{
    loader->key.size = 0;
    if (strlen(given) > LIMIT_NAME_BYTES)
        return err_fail(err, "its name is longer than %d bytes", LIMIT_NAME_BYTES);
    if (!writer_reserve(&loader->key, strlen(given) + 1, err))
        return false;
    cell_trim(given, strlen(given), &loader->key);
    char *name = name_try_clean((char *)loader->key.data, loader->key.size, err);
    if (!names_try_add(&loader->source->columns, name, err))
        return false;
    if (*name && dict_find_text(seen, name) >= 0)
        return err_usage(err, "an earlier column has the same name");
    dict_add_text(seen, name, 0);
    return dict_is_whole(seen, err);
}

static bool take_columns(table_loader_t *loader, err_t *err)
{
    const array_table_t *table = loader->table;
    if (table->column_count == 0 || table->column_count > LIMIT_COLUMNS)
        return err_usage(err, "a table must have 1 to %d columns, not %zu", LIMIT_COLUMNS,
                         table->column_count);
    dict_t seen = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < table->column_count; i++) {
        const char *name = table->columns[i].name ? table->columns[i].name : "";
        ok = (add_name(loader, name, &seen, err) && check_column(&table->columns[i], table->rows, err)) ||
             err_context(err, "the table, column \"%s\"", name_shown(name).text);
    }
    dict_release(&seen);
    return ok;
}

static bool load_table(source_set_t *loaded, const array_table_t *table, err_t *err)
{
    size_t width = table->column_count, most = SEGMENT_CELLS / (width + 1) + 1;
    char *description = must_format("a table in memory, %zu column%s", width, name_plural(width));
    table_loader_t loader = {table, array_source_add(loaded, "the table", description, table->first_row),
                             loaded->packers, .tile_rows = TILE_CELLS / (width + 1) + 1};
    loader.source->format = FORMAT_CSV;
    loader.source->header = true;
    bool ok = take_columns(&loader, err) &&
              (loader.tile = try_resize(NULL, loader.tile_rows * width, sizeof *loader.tile, err));
    for (size_t first = 0; ok && first < table->rows; first += most)
        ok = add_segment(&loader, first, min_size(most, table->rows - first), err);
    segment_release(&loader.segment);
    writer_release(&loader.key);
    free(loader.tile);
    return ok;
}

bool load_tables(source_set_t *loaded, const array_table_t *tables, size_t count, err_t *err)
{
    bool ok = (count > 0 || err_usage(err, "there is no table")) && source_set_reserve(loaded, count, 1, err);
    for (size_t i = 0; ok && i < count; i++)
        ok = load_table(loaded, &tables[i], err);
    return ok;
}
