/* The separator, the header and the decimal mark of a table. */
#include <ctype.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/data/header.h"

enum { SEPARATOR_RECORDS = 100, SAMPLE_RECORDS = 2000 };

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

/* Excel reads and writes a first line such as "sep=;". Returns its length, or 0. */
static size_t declared_separator(const char *text, char *separator)
{
    if (strncasecmp(text, "sep=", 4) != 0 || !text[4] || !strchr(",;\t|", text[4]))
        return 0;
    size_t end = 5 + strspn(text + 5, ",;\t| \r");
    if (text[end] != '\n')
        return 0;
    *separator = text[4];
    return end + 1;
}

static size_t count_numbers(const sample_t *sample)
{
    size_t numbers = 0;
    for (size_t record = 0; record < sample->count; record++)
        for (size_t column = 0; column < sample->records[record].count; column++)
            numbers += sample_kind(sample, record, column) == CELL_NUMBER;
    return numbers;
}

/* The one that cuts the most records into the same number of cells. A comma wins no tie, since it may be a
 * decimal mark, and spaces count only between numbers and when nothing else will do. */
static char guess_separator(const char *text, size_t size)
{
    char best = ',';
    size_t best_votes = 0;
    for (const char *separator = "\t;|, "; *separator; separator++) {
        if (!memchr(text, *separator, size) || (*separator == ' ' && best_votes > 1))
            continue;
        sample_t sample;
        sample_take(&sample, text, size, *separator, SEPARATOR_RECORDS);
        bool plausible = *separator != ' ' ||
                         (best_votes < sample.count / 2 + !best_votes &&
                          2 * count_numbers(&sample) >= sample.count + 1 && 2 * sample.votes > sample.count);
        if (plausible && sample.votes > best_votes) {
            best = *separator;
            best_votes = sample.votes;
        }
        sample_release(&sample);
    }
    return best;
}

typedef struct {
    size_t sure, grouped; /* numbers that need this decimal mark, and those of them that group thousands */
    const char *unsure;   /* a number such as 1,234, whose mark could be either kind */
} evidence_t;

static void weigh(const char *text, evidence_t *point, evidence_t *comma)
{
    double number;
    uint64_t digits = 0;
    bool has_point = strchr(text, '.'), has_comma = strchr(text, ',');
    if (!has_point && !has_comma)
        return;
    bool as_point = cell_number(text, '.', true, &number, &digits);
    bool as_comma = has_comma && cell_number(text, ',', true, &number, &digits);
    if (as_point && (as_comma || (!has_comma && cell_number(text, ',', true, &number, &digits)))) {
        (has_point ? point : comma)->unsure = text;
    } else if (as_point || as_comma) {
        (as_point ? point : comma)->sure++;
        (as_point ? point : comma)->grouped += has_point && has_comma;
    }
}

static bool guess_point(dialect_t *dialect, const sample_t *sample, size_t first_row, err_t *err)
{
    evidence_t point = {0}, comma = {0};
    for (size_t record = first_row; record < sample->count; record++)
        for (size_t column = 0; column < sample->records[record].count; column++)
            if (sample_kind(sample, record, column) == CELL_NUMBER)
                weigh(sample_text(sample, record, column), &point, &comma);

    char separator = dialect->separator;
    const char *unsure = NULL;
    if (comma.sure > point.sure) {
        dialect->point = ',';
        unsure = separator != ';' && comma.grouped == 0 ? point.unsure : NULL;
    } else if (point.sure == 0 && separator != ',') {
        unsure = comma.unsure ? comma.unsure : separator == ';' ? point.unsure : NULL;
    }
    dialect->grouping = point.sure + comma.sure > 0 || separator == ',';
    return !unsure || err_usage(err,
                                "the mark in \"%s\" could be a decimal mark or could group thousands; "
                                "settle it with --decimal . or --decimal ,",
                                name_shown(unsure).text);
}

static bool find_point(dialect_t *dialect, const sample_t *sample, size_t first_row, const char *given,
                       err_t *err)
{
    if (!given)
        return guess_point(dialect, sample, first_row, err);
    if (strcmp(given, ".") != 0 && strcmp(given, ",") != 0)
        return err_usage(err, "`decimal` must be \".\" or \",\", not \"%s\"", name_shown(given).text);
    dialect->point = *given;
    dialect->grouping = true;
    return true;
}

static char *column_name(const sample_t *sample, header_t header, size_t column)
{
    if (!header.present)
        return must_format("%zu", column + 1);
    const char *text = sample_text(sample, header.record, column);
    text += column == 0 && strncmp(text, "# ", 2) == 0 ? 2 : 0; /* as NumPy writes a header */
    return name_clean(text, strlen(text));
}

static bool name_columns(dialect_t *dialect, const sample_t *sample, header_t header, err_t *err)
{
    if (header.width > LIMIT_COLUMNS)
        return err_fail(err, "the table has more than the limit of %d columns", LIMIT_COLUMNS);
    dict_t seen = {0};
    bool ok = true;
    for (size_t column = 0; ok && column < header.width; column++) {
        char *name = column_name(sample, header, column);
        names_add(&dialect->columns, name);
        size_t known = seen.count, member = *name ? dict_add_text(&seen, name, 0) : known;
        if (strlen(name) > LIMIT_NAME_BYTES)
            ok =
                err_fail(err, "the name of column %zu is longer than %d bytes", column + 1, LIMIT_NAME_BYTES);
        else if (member < known)
            ok = err_usage(err,
                           "the header has two columns named \"%s\"; rename one, or say --header no if "
                           "that line is a row",
                           name_shown(name).text);
    }
    dict_release(&seen);
    return ok;
}

static bool read_layout(dialect_t *dialect, const sample_t *sample, const char *text,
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
    dialect->header_line = must_copy(text + record->begin, dialect->header_size, 1);
    return name_columns(dialect, sample, header, err) &&
           find_point(dialect, sample, header.record + header.present, options->decimal, err);
}

bool dialect_detect_table(dialect_t *dialect, const char *text, size_t size, const read_options_t *options,
                          const dialect_hint_t *hint, err_t *err)
{
    size_t declaration = declared_separator(text, &dialect->separator);
    dialect->offset += declaration;
    dialect->lines += declaration > 0;
    text += declaration;
    size -= declaration;
    if (options->separator && !given_separator(options->separator, &dialect->separator, err))
        return false;
    if (!dialect->separator)
        dialect->separator = guess_separator(text, size);
    sample_t sample;
    sample_take(&sample, text, size, dialect->separator, SAMPLE_RECORDS);
    bool ok = read_layout(dialect, &sample, text, options, hint, err);
    sample_release(&sample);
    return ok;
}
