/* CSV and TSV rows. The chunk's cells are marked and converted all at once. Then each record that is not
 * simply a row of plain numbers gets a closer look. */
#include "data/text/parser.h"

#include "common/alloc.h"
#include "data/store/loops.h"
#include "data/text/cell_reading.h"

/* One pass over a chunk's records. */
typedef struct {
    parser_t *parser;
    const char *text;
    const uint32_t *odd, *odd_end; /* the cells still to look at */
    size_t first, count;           /* the cells of the current record */
    size_t rows;
} record_cursor_t;

static bool quote_failed(quote_status_t status, err_t *err)
{
    if (status == QUOTE_STRAY)
        return err_fail(err, "text follows the closing quote of a cell; a quote inside a cell is written "
                             "twice, or with a backslash if the first lines show that");
    if (status == QUOTE_TOO_LONG)
        return err_fail(err, "a quote is not closed within the limit of %d bytes", LIMIT_QUOTED_BYTES);
    return err_fail(err, "a quote is never closed");
}

/* Marks the records before the first that has broken quotes. */
static quote_status_t mark_quoted(chunk_t chunk, char separator, marks_t *marks)
{
    size_t count = marks->mark_count = marks->line_count = 0;
    for (const char *at = chunk.text; at < chunk.text + chunk.size; at++) {
        quote_status_t status = cell_skip(&at, chunk.text + chunk.size, separator);
        if (status != QUOTE_CLOSED)
            return status;
        marks->marks[count++] = (int32_t)(at - chunk.text);
        if (*at == '\n') {
            marks->lines[marks->line_count++] = (marked_line_t){marks->marks[count - 1], (uint32_t)count};
            marks->mark_count = count;
        }
    }
    return QUOTE_CLOSED;
}

static const char *cell_start(const record_cursor_t *cursor, size_t column)
{
    return cursor->text + (cursor->parser->marks.marks + cursor->first + column)[-1] + 1;
}

/* Leaves the column's position and then the cell in the parser's text, which is a word's key. */
static const char *unquote(const record_cursor_t *cursor, size_t column)
{
    writer_t *text = &cursor->parser->text;
    const char *start = cell_start(cursor, column);
    text->size = 0;
    put_u32(text, (uint32_t)column);
    cell_unquote(start, (size_t)(cell_start(cursor, column + 1) - start) - 1, text);
    return (const char *)text->data + sizeof(uint32_t);
}

static bool empty_from(const record_cursor_t *cursor, size_t column)
{
    while (column < cursor->count && !*unquote(cursor, column))
        column++;
    return column >= cursor->count;
}

/* Empty records, comments, and the header again where files were joined. */
static bool is_not_a_row(const record_cursor_t *cursor, size_t odd_cells)
{
    const dialect_t *dialect = cursor->parser->dialect;
    const char *start = cell_start(cursor, 0);
    size_t size = (size_t)(cell_start(cursor, cursor->count) - start);
    if (size == dialect->header_size && memcmp(start, dialect->header_line, size) == 0)
        return true;
    if (*start == '#' && cursor->count < dialect->columns.count)
        return true;
    if (odd_cells < cursor->count || !empty_from(cursor, 0))
        return false;
    cursor->parser->empty_rows += cursor->count > 1 && dialect->separator != ' ';
    return true;
}

static void set_kind(parser_t *parser, size_t column, cell_kind_t kind)
{
    size_t cell = parser->segment.rows * parser->segment.width + column;
    if (cell / 4 >= parser->kinds.size) {
        size_t more = cell / 4 + KINDS_AHEAD - parser->kinds.size;
        memset(writer_extend(&parser->kinds, more), 0, more);
    }
    cell_kinds_set(parser->kinds.data, cell, kind);
    ((uint32_t *)(void *)parser->mixed.data)[column]++;
}

static cell_kind_t interpret(const record_cursor_t *cursor, size_t column, double *value)
{
    parser_t *parser = cursor->parser;
    const dialect_t *dialect = parser->dialect;
    const char *text = unquote(cursor, column);
    if (cell_number(text, dialect->point, dialect->grouping, value)) {
        parser->segment.guessed |= !dialect->point_shown && strchr(text, ',');
        return CELL_NUMBER;
    }
    cell_reading_t reading = {&parser->segment, parser->rules, dialect->point, dialect->grouping};
    return cell_read_other(&reading, &parser->text, value);
}

/* A column's words repeat, so most are recognised by their raw bytes. */
static known_cell_t recognise(const record_cursor_t *cursor, size_t column)
{
    const char *start = cell_start(cursor, column);
    size_t size = (size_t)(cell_start(cursor, column + 1) - start); /* with its separator */
    known_cell_t cell = {.tag = (uint32_t)(column << 5 | size)}, *slot = NULL;
    if (size <= sizeof cell.bytes) {
        memcpy(cell.bytes, start, sizeof cell.bytes);
        cell.bytes[0] &= UINT64_MAX >> (64 - 8 * min_size(size, 8));
        cell.bytes[1] &= size > 8 ? UINT64_MAX >> (128 - 8 * size) : 0;
        uint64_t hash =
            ((cell.bytes[0] + cell.tag) * 0x9e3779b97f4a7c15U + cell.bytes[1]) * 0xbf58476d1ce4e5b9U;
        slot = &cursor->parser->known[hash >> (64 - KNOWN_CELL_BITS)];
        if (slot->tag == cell.tag && slot->bytes[0] == cell.bytes[0] && slot->bytes[1] == cell.bytes[1])
            return *slot;
    }
    cell.kind = interpret(cursor, column, &cell.value);
    if (slot && cell.kind != CELL_NUMBER)
        *slot = cell;
    return cell;
}

static void read_odd_cell(const record_cursor_t *cursor, size_t column)
{
    known_cell_t cell = recognise(cursor, column);
    cursor->parser->converted.values[cursor->first + column] = cell.value;
    if (cell.kind != CELL_NUMBER)
        set_kind(cursor->parser, column, cell.kind);
}

static bool holds_number(const parser_t *parser, size_t column)
{
    size_t cell = parser->segment.rows * parser->segment.width + column;
    return cell / 4 >= parser->kinds.size || cell_kinds_get(parser->kinds.data, cell) == CELL_NUMBER;
}

/* The position of the number's spelling among the segment's. */
static uint32_t keep_spelling(const record_cursor_t *cursor, size_t column, double value)
{
    unquote(cursor, column);
    return cell_keep_spelling(&cursor->parser->segment, &cursor->parser->text, value);
}

static bool has_rules_for_numbers(const parser_t *parser)
{
    return parser->rules && (parser->rules->spelled > 0 || parser->missing_numbers.count > 0);
}

static void apply_rules_to_numbers(const record_cursor_t *cursor)
{
    parser_t *parser = cursor->parser;
    double *values = parser->converted.values + cursor->first;
    for (size_t column = 0; column < parser->segment.width; column++) {
        if (tally_find(&parser->missing_numbers, values[column]) >= 0 && holds_number(parser, column)) {
            values[column] = 0;
            set_kind(parser, column, CELL_MISSING);
        }
        if (parser->rules->columns[column].spelling)
            put_u32(&parser->spelled,
                    holds_number(parser, column) ? keep_spelling(cursor, column, values[column]) : 0);
    }
}

static bool check_width(const record_cursor_t *cursor, err_t *err)
{
    size_t width = cursor->parser->segment.width;
    if (cursor->count >= width && empty_from(cursor, width))
        return true;
    return err_fail(err, "the row has %zu cell%s, but the %s has %zu", cursor->count,
                    name_plural(cursor->count), cursor->parser->dialect->header ? "header" : "first row",
                    width);
}

static bool read_record(record_cursor_t *cursor, err_t *err)
{
    parser_t *parser = cursor->parser;
    size_t width = parser->segment.width;
    const uint32_t *odd = cursor->odd;
    while (cursor->odd < cursor->odd_end && *cursor->odd < cursor->first + cursor->count)
        cursor->odd++;
    if (odd < cursor->odd && is_not_a_row(cursor, (size_t)(cursor->odd - odd)))
        return true;
    if (!check_width(cursor, err))
        return false;
    for (; odd < cursor->odd && *odd < cursor->first + width; odd++)
        read_odd_cell(cursor, *odd - cursor->first);
    if (has_rules_for_numbers(parser))
        apply_rules_to_numbers(cursor);
    double *values = parser->converted.values;
    if (cursor->first != cursor->rows * width)
        memmove(values + cursor->rows * width, values + cursor->first, width * sizeof *values);
    cursor->rows++;
    parser_count_row(parser, parser->segment.lines);
    return true;
}

/* Whether every record is simply a row of numbers, which are then where they belong. */
static bool all_are_plain(const parser_t *parser)
{
    size_t cells = 0, misplaced = 0;
    for (size_t record = 0; record < parser->marks.line_count; record++) {
        cells += parser->segment.width;
        misplaced += parser->marks.lines[record].marks != cells;
    }
    return misplaced == 0 && parser->converted.odd_count == 0 && !has_rules_for_numbers(parser);
}

static bool read_records(record_cursor_t *cursor, bool quoted, err_t *err)
{
    parser_t *parser = cursor->parser;
    const marks_t *marks = &parser->marks;
    if (!quoted && all_are_plain(parser)) {
        cursor->rows = marks->line_count;
        parser_count_lines(parser, marks->line_count);
        return true;
    }
    for (size_t record = 0; record < marks->line_count; record++) {
        cursor->first += cursor->count;
        cursor->count = marks->lines[record].marks - cursor->first;
        if (!read_record(cursor, err))
            return false;
        const char *start = cell_start(cursor, 0);
        parser->segment.lines +=
            quoted ? record_count_lines(start, (size_t)(cell_start(cursor, cursor->count) - start)) : 1;
    }
    return true;
}

bool parser_read_table(parser_t *parser, chunk_t chunk, err_t *err)
{
    const dialect_t *dialect = parser->dialect;
    marks_t *marks = &parser->marks;
    converted_t *converted = &parser->converted;
    bool quoted = dialect->separator == ' ' || (!chunk.plain && memchr(chunk.text, '"', chunk.size));
    quote_status_t status = quoted ? mark_quoted(chunk, dialect->separator, marks) : QUOTE_CLOSED;
    if (!quoted)
        scan_kernels()->mark_cells(chunk.text, chunk.size, dialect->separator, marks);
    scan_kernels()->numbers(&(fields_t){chunk.text, marks->marks - 1, marks->mark_count, 1, dialect->point},
                            converted);

    record_cursor_t cursor = {parser, chunk.text, converted->odd,
                              .odd_end = converted->odd + converted->odd_count};
    if (!read_records(&cursor, quoted, err))
        return false;
    const segment_t *segment = &parser->segment;
    if (!dict_is_whole(&segment->words, err) || !dict_is_whole(&segment->units, err) ||
        !dict_is_whole(&segment->spellings, err))
        return false;
    if (status != QUOTE_CLOSED)
        return quote_failed(status, err);
    size_t width = parser->segment.width;
    parsed_rows_t rows = {cursor.rows, cursor.rows * width, converted->values, .width = width};
    store_loops()->add_rows(rows.values, rows.rows, width, (void *)parser->sums.data);
    return packer_add(&parser->packer, &rows, err);
}
