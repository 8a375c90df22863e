/* The columns are turned into rows a tile at a time, and packed as a parser's rows are, without rounding. */
#include "data/arrays/table_segment.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "data/arrays/strips.h"
#include "data/text/cell_reading.h"

enum {
    TILE_CELLS = 1 << 14,           /* stay in the cache until they are packed */
    LEAST_TILE_ROWS = LINE_DOUBLES, /* a cache line of each column */
    KNOWN_CODES = 1 << 14, /* more than the categories of most tables, and still within the second cache */
};

typedef struct {
    cell_kind_t kind;
    uint32_t spelling; /* of a number, if the column's rule keeps those */
    double value;
} table_cell_t;

/* What a dictionary's entry was when it was last read. */
typedef struct {
    const array_column_t *chunk;
    size_t code;
    table_cell_t cell;
} known_code_t;

typedef struct {
    const array_column_t *chunk;
    size_t first_row; /* of the chunk */
} chunk_cursor_t;

typedef struct {
    row_source_t *source;
    segment_t *segment;
    cell_reading_t reading;
    tally_t missing_numbers;
    packer_t packer;

    chunk_cursor_t *cursors;
    known_code_t *known;
    size_t known_count; /* a power of two */
    writer_t key;
    double *tile, *sums, *apart;

    uint8_t *kinds; /* NULL while all cells are numbers */
    uint32_t *mixed, *spelled;
} table_reader_t;

static bool bit_at(const void *bits, size_t at)
{
    return ((const uint8_t *)bits)[at / 8] >> at % 8 & 1;
}

static size_t step_of(const array_column_t *chunk)
{
    return max_size(chunk->step, 1);
}

static bool set_key(table_reader_t *reader, size_t position, const char *text, size_t size, err_t *err)
{
    reader->key.size = 0;
    if (!writer_reserve(&reader->key, sizeof(uint32_t) + size + 1, err))
        return false;
    put_u32(&reader->key, (uint32_t)position);
    cell_trim(text, size, &reader->key);
    return true;
}

/* The key holds the number's spelling, if that is to be kept. */
static void apply_rules(table_reader_t *reader, size_t position, table_cell_t *cell)
{
    if (cell->kind != CELL_NUMBER)
        return;
    if (tally_find(&reader->missing_numbers, cell->value) >= 0)
        *cell = (table_cell_t){.kind = CELL_MISSING};
    else if (source_keeps_spelling(reader->source, position))
        cell->spelling = cell_keep_spelling(reader->segment, &reader->key, cell->value);
}

static bool read_text(table_reader_t *reader, size_t position, const char *text, size_t size,
                      table_cell_t *cell, err_t *err)
{
    if (!set_key(reader, position, text, size, err))
        return false;
    bool number = cell_number((const char *)reader->key.data + sizeof(uint32_t), '.', true, &cell->value);
    cell->kind = number ? CELL_NUMBER : cell_read_other(&reader->reading, &reader->key, &cell->value);
    apply_rules(reader, position, cell);
    return true;
}

/* A long integer keeps the digits that a double would lose. */
static size_t spell_number(elements_t values, size_t at, char text[static DECIMAL_SIZE])
{
    if (values.type == ELEMENT_INT64)
        return (size_t)snprintf(text, DECIMAL_SIZE, "%" PRId64, ((const int64_t *)values.data)[at]);
    if (values.type == ELEMENT_UINT64)
        return (size_t)snprintf(text, DECIMAL_SIZE, "%" PRIu64, ((const uint64_t *)values.data)[at]);
    return decimal_format(element_at(values, at) + 0.0, text);
}

static bool read_number(table_reader_t *reader, size_t position, elements_t values, size_t at,
                        table_cell_t *cell, err_t *err)
{
    double value = element_at(values, at);
    if (!isfinite(value))
        return isnan(value) || err_fail(err, "the number is infinite");
    char text[DECIMAL_SIZE];
    if (source_keeps_spelling(reader->source, position) &&
        !set_key(reader, position, text, spell_number(values, at, text), err))
        return false;
    *cell = (table_cell_t){CELL_NUMBER, .value = value};
    apply_rules(reader, position, cell);
    return true;
}

static bool read_cell(table_reader_t *reader, size_t position, const array_column_t *chunk, size_t row,
                      table_cell_t *cell, err_t *err);

static bool read_category(table_reader_t *reader, size_t position, const array_column_t *chunk, size_t at,
                          table_cell_t *cell, err_t *err)
{
    double code = element_at(chunk->values, at);
    if (code < 0 || code >= (double)chunk->dictionary_size)
        return err_fail(err, "there is no category %.0f: the dictionary has %zu", code,
                        chunk->dictionary_size);
    size_t spread = position * 0x9e3779b1U; /* so that the columns' small codes lie apart */
    known_code_t *known = &reader->known[((size_t)code + spread) & (reader->known_count - 1)];
    if (known->chunk != chunk || known->code != (size_t)code) {
        *known = (known_code_t){chunk, .code = (size_t)code};
        if (!read_cell(reader, position, chunk->dictionary, known->code, &known->cell, err))
            return false;
    }
    *cell = known->cell;
    return true;
}

/* `chunk` is of the column at `position`, or is a dictionary of it. */
static bool read_cell(table_reader_t *reader, size_t position, const array_column_t *chunk, size_t row,
                      table_cell_t *cell, err_t *err)
{
    size_t at = chunk->offset + row;
    *cell = (table_cell_t){.kind = CELL_MISSING};
    if (chunk->kind == COLUMN_EMPTY || (chunk->present && !bit_at(chunk->present, at)))
        return true;
    if (chunk->kind == COLUMN_NUMBERS)
        return read_number(reader, position, chunk->values, at * step_of(chunk), cell, err);
    if (chunk->kind == COLUMN_CATEGORIES)
        return read_category(reader, position, chunk, at, cell, err);
    if (chunk->kind == COLUMN_BOOLEANS) {
        const char *word = bit_at(chunk->values.data, at) ? "true" : "false";
        return read_text(reader, position, word, strlen(word), cell, err);
    }
    double begin = element_at(chunk->values, at), end = element_at(chunk->values, at + 1);
    if (begin < 0 || end < begin || end > (double)chunk->text_size)
        return err_fail(err, "the cell runs from byte %.0f to %.0f, and the text has %zu", begin, end,
                        chunk->text_size);
    return end == begin ||
           read_text(reader, position, chunk->text + (size_t)begin, (size_t)(end - begin), cell, err);
}

static void *take_zeros(table_reader_t *reader, size_t size, err_t *err)
{
    void *memory = arena_take(&reader->packer.rest, size, err);
    return memory ? memset(memory, 0, size) : NULL;
}

static bool note_cell(table_reader_t *reader, size_t row, size_t position, table_cell_t cell, err_t *err)
{
    const segment_t *segment = reader->segment;
    const cell_rules_t *rules = &reader->source->rules;
    if (source_keeps_spelling(reader->source, position))
        reader->spelled[row * rules->spelled + rules->columns[position].slot] = cell.spelling;
    if (cell.kind == CELL_NUMBER)
        return true;
    if (!reader->kinds &&
        !(reader->kinds = take_zeros(reader, cell_kinds_size(segment->rows * segment->width), err)))
        return false;
    cell_kinds_set(reader->kinds, row * segment->width + position, cell.kind);
    reader->mixed[position]++;
    return true;
}

/* Returns their sum. */
static double copy_doubles(const double *values, size_t count, size_t width, double *out)
{
    double sums[LINE_DOUBLES] = {0};
    size_t i = 0;
    strip_prefetch(values, STRIP_ROWS, count);
    for (; i + LINE_DOUBLES <= count; i += LINE_DOUBLES) {
#pragma GCC unroll 8
        for (size_t lane = 0; lane < LINE_DOUBLES; lane++)
            sums[lane] += out[(i + lane) * width] = values[i + lane];
    }
    double sum = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
    for (; i < count; i++)
        sum += out[i * width] = values[i];
    return sum;
}

/* The usual case, with no decision for each cell. False if some cell needs one after all. */
static bool copy_numbers(const table_reader_t *reader, size_t position, const array_column_t *chunk,
                         size_t first, size_t count, double *out)
{
    if (chunk->kind != COLUMN_NUMBERS || chunk->present || reader->missing_numbers.count > 0 ||
        source_keeps_spelling(reader->source, position))
        return false;
    size_t width = reader->segment->width, step = step_of(chunk);
    double sum = 0;
    if (chunk->values.type == ELEMENT_DOUBLE && step == 1)
        sum = copy_doubles((const double *)chunk->values.data + chunk->offset + first, count, width, out);
    else
        for (size_t i = 0, at = (chunk->offset + first) * step; i < count; i++, at += step)
            sum += out[i * width] = element_at(chunk->values, at);
    if (isfinite(sum))
        reader->sums[position] += sum;
    return isfinite(sum);
}

/* These rows of the segment lie in the cursor's chunk. */
static bool read_run(table_reader_t *reader, size_t position, size_t first, size_t count, double *out,
                     err_t *err)
{
    const segment_t *segment = reader->segment;
    chunk_cursor_t cursor = reader->cursors[position];
    size_t in_chunk = segment->first_line + first - cursor.first_row;
    if (copy_numbers(reader, position, cursor.chunk, in_chunk, count, out))
        return true;
    for (size_t i = 0; i < count; i++) {
        table_cell_t cell;
        if (!read_cell(reader, position, cursor.chunk, in_chunk + i, &cell, err)) {
            err_prefix(err, "column \"%s\"", name_shown(reader->source->columns.items[position]).text);
            return source_blame_row(reader->source, segment, first + i, err);
        }
        if (!note_cell(reader, first + i, position, cell, err))
            return false;
        reader->sums[position] += out[i * segment->width] = cell.value;
    }
    return true;
}

/* Moves to the chunk that has the table's row, and returns how many rows it has from there. */
static size_t seek(chunk_cursor_t *cursor, size_t row)
{
    while (cursor->chunk->next && row >= cursor->first_row + cursor->chunk->length)
        *cursor = (chunk_cursor_t){cursor->chunk->next, cursor->first_row + cursor->chunk->length};
    return cursor->chunk->next ? cursor->first_row + cursor->chunk->length - row : SIZE_MAX;
}

static bool read_strip(table_reader_t *reader, size_t first, size_t rows, double *strip, err_t *err)
{
    bool strip_is_kept = packer_takes_doubles(&reader->packer);
    const segment_t *segment = reader->segment;
    for (size_t position = 0; position < segment->width; position++) {
        if (strip_is_kept)
            strip_prefetch(strip, (segment->width + position) * rows, rows);
        for (size_t row = 0, count; row < rows; row += count) {
            count = min_size(rows - row, seek(&reader->cursors[position], segment->first_line + first + row));
            if (!read_run(reader, position, first + row, count, strip + row * segment->width + position, err))
                return false;
        }
    }
    for (size_t row = 0; reader->apart && row < rows; row++)
        reader->apart[first + row] = strip[row * segment->width + segment->apart_column];
    return true;
}

static bool add_tile(table_reader_t *reader, size_t first, size_t rows, err_t *err)
{
    segment_t *segment = reader->segment;
    bool in_place = packer_takes_doubles(&reader->packer);
    double *tile = in_place ? packer_extend(&reader->packer, rows, err) : reader->tile;
    if (!tile)
        return false;
    for (size_t row = 0; row < rows; row += STRIP_ROWS)
        if (!read_strip(reader, first + row, min_size(STRIP_ROWS, rows - row), tile + row * segment->width,
                        err))
            return false;
    parsed_rows_t parsed = {rows, rows * segment->width, tile, .width = segment->width};
    segment_hash(segment, parsed.values, parsed.count * sizeof *parsed.values);
    return dict_is_whole(&segment->words, err) && dict_is_whole(&segment->units, err) &&
           dict_is_whole(&segment->spellings, err) && (in_place || packer_add(&reader->packer, &parsed, err));
}

static bool set_label_apart(table_reader_t *reader, const char *label, err_t *err)
{
    segment_t *segment = reader->segment;
    while (label && segment->apart_column < segment->width &&
           strcmp(reader->source->columns.items[segment->apart_column], label) != 0)
        segment->apart_column++;
    if (!label || segment->apart_column == segment->width)
        return true;
    segment->apart = reader->apart = arena_take(&reader->packer.values, segment->rows * sizeof(double), err);
    return reader->apart != NULL;
}

static bool start(table_reader_t *reader, const array_table_t *table, size_t tile_rows, err_t *err)
{
    size_t rows = reader->segment->rows, width = table->column_count, codes = 0;
    if (!(reader->cursors = try_alloc(width, sizeof *reader->cursors, err)))
        return false;
    for (size_t i = 0; i < width; i++) {
        reader->cursors[i].chunk = &table->columns[i];
        codes += table->columns[i].kind == COLUMN_CATEGORIES ? rows : 0;
    }
    for (reader->known_count = 1; reader->known_count < min_size(codes, KNOWN_CODES);)
        reader->known_count *= 2;
    const cell_rules_t *rules = &reader->source->rules;
    return (reader->known = try_alloc(reader->known_count, sizeof *reader->known, err)) &&
           (reader->tile = try_resize(NULL, tile_rows * width, sizeof *reader->tile, err)) &&
           (reader->mixed = take_zeros(reader, width * sizeof *reader->mixed, err)) &&
           (reader->spelled = take_zeros(reader, rows * rules->spelled * sizeof *reader->spelled, err)) &&
           (reader->sums = take_zeros(reader, width * sizeof *reader->sums, err)) &&
           set_label_apart(reader, table->label, err) &&
           cell_missing_numbers(rules, &reader->missing_numbers, err);
}

static bool finish(table_reader_t *reader, err_t *err)
{
    segment_t *segment = reader->segment;
    size_t block_count = 0;
    if (!(segment->blocks = packer_finish(&reader->packer, &block_count, err)))
        return false;
    segment->block_count = block_count;
    segment->kinds = reader->kinds;
    segment->mixed = reader->mixed;
    segment->sums = reader->sums;
    segment->spelled = reader->spelled;
    segment->memory = packer_detach(&reader->packer);
    segment_hash(segment, segment->kinds,
                 segment->kinds ? cell_kinds_size(segment->rows * segment->width) : 0);
    segment_hash(segment, segment->words.bytes.data, segment->words.bytes.size);
    for (size_t i = 0; segment->first_line == 0 && i < segment->width; i++)
        segment_hash(segment, reader->source->columns.items[i], strlen(reader->source->columns.items[i]));
    return true;
}

bool table_read_segment(const array_table_t *table, row_source_t *source, size_t first, size_t rows,
                        segment_t *segment, err_t *err)
{
    *segment = (segment_t){.rows = rows, .first_line = first, .width = table->column_count};
    table_reader_t reader = {source, segment,
                             .reading = {segment, source->rules.columns ? &source->rules : NULL, '.', true},
                             .packer = {.may_scale = source->large}};
    size_t tile_rows = min_size(rows, max_size(TILE_CELLS / segment->width, LEAST_TILE_ROWS));
    bool ok = start(&reader, table, tile_rows, err);
    for (size_t row = 0; ok && row < rows; row += tile_rows)
        ok = add_tile(&reader, row, min_size(tile_rows, rows - row), err);
    ok = ok && finish(&reader, err);
    packer_release(&reader.packer);
    tally_release(&reader.missing_numbers);
    writer_release(&reader.key);
    free(reader.cursors);
    free(reader.known);
    free(reader.tile);
    return ok;
}
