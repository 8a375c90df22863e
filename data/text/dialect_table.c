/* The separator, the header and the decimal mark of a table. */
#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "common/alloc.h"
#include "data/text/filter.h"
#include "data/text/header.h"

enum {
    SEPARATOR_RECORDS = 100, /* cut once for each candidate, so fewer than for the header */
    SAMPLE_RECORDS = 300,    /* enough for a column's values to recur below a title */
    ENOUGH_EVIDENCE = 1000,  /* numbers with a clear mark; more would not change the majority */
};

static bool given_separator(const char *given, char *separator, err_t *err)
{
    if (strcasecmp(given, "tab") == 0 || strcmp(given, "\\t") == 0)
        given = "\t";
    if (strcasecmp(given, "space") == 0)
        given = " ";
    *separator = *given;
    if (strlen(given) == 1 && isascii((uint8_t)*given) && !isalnum((uint8_t)*given) &&
        !strchr("\"\r\n.+-", *given))
        return true;
    return err_usage(err, "`separator` must be one punctuation mark, \"tab\" or \"space\", not \"%s\"",
                     name_shown(given).text);
}

char *dialect_declaration(const dialect_t *dialect)
{
    return must_format(DECLARATION_START "%c\" decimal=\"%c\" header=%s\n", dialect->separator,
                       dialect->point, dialect->header ? "yes" : "no");
}

typedef struct {
    char separator[2], decimal[2], header[4];
} declared_t;

/* A first line may be our own declaration, or Excel's "sep=;". Returns its length, or 0. */
static size_t read_declaration(const char *text, declared_t *declared)
{
    size_t size = strcspn(text, "\n") + 1;
    if (strncasecmp(text, "sep=", 4) == 0 && size > 5 && 5 + strspn(text + 4, ",;\t| \r") == size) {
        declared->separator[0] = text[4];
        return size;
    }
    if (sscanf(text, DECLARATION_START "%c\" decimal=\"%c\" header=%3[a-z]", declared->separator,
               declared->decimal, declared->header) == 3 &&
        strncmp(text, DECLARATION_START, strlen(DECLARATION_START)) == 0)
        return size;
    *declared = (declared_t){0};
    return 0;
}

static size_t count_numbers(const table_sample_t *sample)
{
    size_t numbers = 0;
    for (size_t record = 0; record < sample->count; record++)
        for (size_t column = 0; column < sample->records[record].count; column++)
            numbers += sample_kind(sample, record, column) == CELL_NUMBER;
    return numbers;
}

/* The one that cuts the most records into the same number of cells. A comma wins no tie, since it may be a
 * decimal mark, and spaces count only between numbers and when nothing else will do. */
static bool guess_separator(const char *text, size_t size, char *best, err_t *err)
{
    *best = ',';
    size_t best_votes = 0;
    for (const char *separator = "\t;|, "; *separator; separator++) {
        if (!memchr(text, *separator, size) || (*separator == ' ' && best_votes > 1))
            continue;
        table_sample_t sample;
        if (!sample_take(&sample, text, size, *separator, SEPARATOR_RECORDS, err))
            return false;
        bool plausible = *separator != ' ' ||
                         (best_votes < sample.count / 2 + !best_votes &&
                          2 * count_numbers(&sample) >= sample.count + 1 && 2 * sample.votes > sample.count);
        if (plausible && sample.votes > best_votes) {
            *best = *separator;
            best_votes = sample.votes;
        }
        sample_release(&sample);
    }
    return true;
}

/* They do if the text's quotes keep the rules for longer once they are doubled. */
bool dialect_find_escapes(const char *text, size_t size, const read_options_t *options, bool *escaped,
                          err_t *err)
{
    char *doubled = try_alloc(size + 1, 1, err), separator;
    if (!doubled)
        return false;
    filter_doubled_quotes.step(NULL, &(flow_t){(char *)text, doubled, size, size + 1, .last = true});
    bool ok = options->separator ? given_separator(options->separator, &separator, err)
                                 : guess_separator(doubled, size, &separator, err);
    *escaped = ok && record_find_end(doubled, size, size, separator, false).end >
                         record_find_end(text, size, size, separator, false).end;
    free(doubled);
    return ok;
}

typedef struct {
    size_t sure, grouped; /* numbers that need this decimal mark, and those of them that group thousands */
    excerpt_t unsure;     /* a number such as 1,234, whose mark could be either kind */
} evidence_t;

static void weigh(const char *text, evidence_t *point, evidence_t *comma)
{
    double number;
    bool has_point = strchr(text, '.'), has_comma = strchr(text, ',');
    if (!has_point && !has_comma)
        return;
    bool as_point = cell_number(text, '.', true, &number);
    bool as_comma = cell_number(text, ',', true, &number);
    evidence_t *evidence = as_point && (!as_comma || has_point) ? point : comma;
    if (as_point && as_comma) {
        if (!*evidence->unsure.text)
            evidence->unsure = name_shown(text);
    } else if (as_point || (as_comma && has_comma)) { /* 192.168.100.200 says nothing */
        evidence->sure++;
        evidence->grouped += has_point && has_comma;
    }
}

static bool weigh_rows(const char *at, const char *end, char separator, evidence_t *point, evidence_t *comma,
                       err_t *err)
{
    writer_t text = {0};
    if (!writer_reserve(&text, (size_t)(end - at) + 1, err))
        return false;
    for (const char *start = at; at < end && point->sure + comma->sure < ENOUGH_EVIDENCE; start = ++at) {
        if (cell_skip(&at, end, separator) != QUOTE_CLOSED)
            break;
        text.size = 0;
        cell_unquote(start, (size_t)(at - start), &text);
        weigh((char *)text.data, point, comma);
    }
    writer_release(&text);
    return true;
}

/* For a file that does not show its mark. The model's counts only where it is the mark that the numbers have,
 * since a file from elsewhere may be written the other way. True if that settles it. */
static bool follow_model(dialect_t *dialect, char trained, const evidence_t *point, const evidence_t *comma)
{
    const evidence_t *same = trained == ',' ? comma : point, *other = trained == ',' ? point : comma;
    if (!trained || *other->unsure.text || (trained == '.' && !*same->unsure.text))
        return false;
    if (*same->unsure.text)
        dialect->point = trained;
    dialect->grouping = *same->unsure.text;
    return true;
}

static bool guess_point(dialect_t *dialect, const char *rows, size_t size, char trained, err_t *err)
{
    evidence_t point = {0}, comma = {0};
    char separator = dialect->separator;
    bool in_doubt = separator == ',' ? memchr(rows, '"', size) != NULL
                                     : memchr(rows, ',', size) || memchr(rows, '.', size);
    if (in_doubt && !weigh_rows(rows, rows + size, separator, &point, &comma, err))
        return false;

    dialect->point_shown = point.sure + comma.sure > 0;
    if (!dialect->point_shown && follow_model(dialect, trained, &point, &comma))
        return true;
    if (!dialect->point_shown)
        dialect->guessed = *comma.unsure.text ? comma.unsure : point.unsure;
    const char *unsure = "";
    if (comma.sure > point.sure) {
        dialect->point = ',';
        unsure = separator != ';' && comma.grouped == 0 ? point.unsure.text : "";
    } else if (point.sure == 0 && separator != ',') {
        unsure = *comma.unsure.text || (separator != ';' && trained != ',') ? comma.unsure.text
                                                                            : point.unsure.text;
    }
    dialect->grouping = dialect->point_shown || separator == ',';
    return !*unsure || err_usage(err,
                                 "the mark in \"%s\" could be a decimal mark or could group thousands; "
                                 "settle it with --decimal . or --decimal ,",
                                 unsure);
}

static bool find_point(dialect_t *dialect, const char *rows, size_t size, const char *given,
                       const dialect_hint_t *hint, err_t *err)
{
    if (!given)
        return guess_point(dialect, rows, size, (char)(hint ? hint->point : 0), err);
    if (strcmp(given, ".") != 0 && strcmp(given, ",") != 0)
        return err_usage(err, "`decimal` must be \".\" or \",\", not \"%s\"", name_shown(given).text);
    dialect->point = *given;
    dialect->grouping = dialect->point_shown = true;
    return true;
}

static char *column_name(const table_sample_t *sample, header_t header, size_t column, err_t *err)
{
    if (!header.present) {
        char number[DECIMAL_SIZE];
        snprintf(number, sizeof number, "%zu", column + 1);
        return name_try_copy(number, err);
    }
    ptrdiff_t cell = (ptrdiff_t)column + header.lead;
    const char *text = cell < 0 ? "" : sample_text(sample, header.record, (size_t)cell);
    text += column == 0 && strncmp(text, "# ", 2) == 0 ? 2 : 0; /* as NumPy writes a header */
    return name_try_clean(text, strlen(text), err);
}

static bool name_columns(dialect_t *dialect, const table_sample_t *sample, header_t header, err_t *err)
{
    if (header.width > LIMIT_COLUMNS)
        return err_fail(err, "the table has more than the limit of %d columns", LIMIT_COLUMNS);
    for (size_t column = 0; column < header.width; column++) {
        char *name = column_name(sample, header, column, err);
        if (!names_try_add(&dialect->columns, name, err))
            return false;
        if (strlen(name) > LIMIT_NAME_BYTES)
            return err_fail(err, "the name of column %zu is longer than %d bytes", column + 1,
                            LIMIT_NAME_BYTES);
    }
    return true;
}

static bool note_head_cells(dialect_t *dialect, const table_sample_t *sample, header_t header, err_t *err)
{
    if (!(dialect->head_cells = try_alloc(header.width, 1, err)))
        return false;
    for (size_t record = header.record + header.present; record < sample->count; record++) {
        const sample_record_t *row = &sample->records[record];
        if (row->count < header.width || strcmp(sample_text(sample, record, row->count - 1),
                                                sample_text(sample, header.record, row->count - 1)) == 0)
            continue; /* a comment, or perhaps the header again */
        for (size_t column = 0; column < header.width; column++) {
            cell_kind_t kind = sample_kind(sample, record, column);
            if (kind != CELL_MISSING)
                dialect->head_cells[column] |= kind == CELL_NUMBER
                                                   ? HOLDS_NUMBERS
                                                   : cell_word_flags(sample_text(sample, record, column));
        }
    }
    return true;
}

static bool read_layout(dialect_t *dialect, const table_sample_t *sample, const char *text, size_t size,
                        const read_options_t *options, const dialect_hint_t *hint, err_t *err)
{
    if (sample->count == 0) {
        dialect->format = FORMAT_AUTO;
        return true;
    }
    header_t header = header_find(sample, options->header, hint);
    const sample_record_t *record = &sample->records[header.record];
    size_t preamble = header.present ? record->end : record->begin;
    dialect->header = header.present;
    dialect->title_lines = header.record;
    dialect->offset += preamble;
    dialect->lines += record_count_lines(text, preamble);
    dialect->header_size = preamble - record->begin;
    dialect->header_line = try_copy(text + record->begin, dialect->header_size, 1, err);
    return dialect->header_line && name_columns(dialect, sample, header, err) &&
           note_head_cells(dialect, sample, header, err) &&
           find_point(dialect, text + preamble, size - preamble, options->decimal, hint, err);
}

static bool detect_declared(dialect_t *dialect, const char *text, size_t size, const read_options_t *options,
                            const dialect_hint_t *hint, err_t *err)
{
    if (options->separator && !given_separator(options->separator, &dialect->separator, err))
        return false;
    if (!dialect->separator && !guess_separator(text, size, &dialect->separator, err))
        return false;
    table_sample_t sample;
    if (!sample_take(&sample, text, size, dialect->separator, SAMPLE_RECORDS, err))
        return false;
    bool ok = read_layout(dialect, &sample, text, size, options, hint, err);
    sample_release(&sample);
    return ok;
}

bool dialect_detect_table(dialect_t *dialect, const char *text, size_t size, const read_options_t *options,
                          const dialect_hint_t *hint, err_t *err)
{
    declared_t declared = {0};
    size_t skipped = read_declaration(text, &declared);
    read_options_t known = *options;
    if (!known.separator && *declared.separator)
        known.separator = declared.separator;
    if (!known.decimal && *declared.decimal)
        known.decimal = declared.decimal;
    if (known.header == HEADER_AUTO && *declared.header)
        known.header = strcmp(declared.header, "yes") == 0 ? HEADER_YES : HEADER_NO;
    dialect->offset += skipped;
    dialect->lines += skipped > 0;
    return detect_declared(dialect, text + skipped, size - skipped, &known, hint, err);
}
