#include "data/text/dialect.h"

#include <ctype.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "data/text/foreign.h"
#include "data/text/records.h"

enum {
    HEAD_SIZE = 1 << 18, /* the text that decides a dialect, as the manual says */
    HEAD_LINES = 4,      /* or more of it, until it holds a header and a few rows */
    VOTING_LINES = 50,   /* enough to outvote a title */
    VOTING_WORDS = 20,   /* enough to tell pairs from cells */
};

typedef enum { LINE_EMPTY, LINE_NUMBER, LINE_PAIRS, LINE_OTHER, LINE_KINDS } line_kind_t;

/* A copy of the first whole lines, with a NUL after them. */
static bool read_head(input_t *input, writer_t *head, err_t *err)
{
    for (size_t wanted = HEAD_SIZE;; wanted *= 4) {
        const char *text;
        ssize_t got = input_peek(input, &text, wanted, err);
        if (got < 0)
            return false;
        size_t size = (size_t)got;
        bool all = size < wanted, binary = memchr(text, 0, size);
        if (!all && !binary && wanted < LIMIT_RECORD_BYTES && record_count_lines(text, size) < HEAD_LINES)
            continue;
        size_t whole = all ? size : record_find_end(text, size, size, 0, false).end;
        if (!writer_reserve(head, size + sizeof "\n", err))
            return false;
        put_raw(head, text, whole ? whole : size);
        if (head->size == 0 || head->data[head->size - 1] != '\n')
            put_u8(head, '\n');
        *writer_extend(head, 1) = 0;
        head->size--;
        return true;
    }
}

static bool is_pair(const char *word, size_t size)
{
    size_t index = strncmp(word, "qid:", 4) == 0 ? 3 : strspn(word, "0123456789");
    return index > 0 && word[index] == ':' && !memchr(word + index + 1, ':', size - index - 1);
}

static line_kind_t classify(const char *line)
{
    const char *first = line + strspn(line, " \t\r");
    size_t words = 0, pairs = 0;
    bool separated = false;
    for (line = first; *line && !strchr("#\n", *line) && words < VOTING_WORDS; words++) {
        size_t size = strcspn(line, " \t\r\n");
        bool pair = is_pair(line, size);
        pairs += pair;
        separated |= pair && strcspn(line, ",;|\n") < size;
        line += size + strspn(line + size, " \t\r");
    }
    if (words == 0)
        return LINE_EMPTY;
    double number;
    const char *end = decimal_scan(first, '.', &number);
    bool like_table = !end || *end != ' '; /* which may have a column of times such as 12:30 */
    if (pairs > (size_t)separated && (2 * pairs >= words || !like_table))
        return LINE_PAIRS;
    return words == 1 && end && isspace((uint8_t)*end) ? LINE_NUMBER : LINE_OTHER;
}

static data_format_t detect_format(const char *text, size_t size, data_format_t expected)
{
    size_t votes[LINE_KINDS] = {0};
    line_kind_t first = LINE_EMPTY;
    for (const char *end = text + size; text < end && votes[LINE_PAIRS] + votes[LINE_OTHER] < VOTING_LINES;) {
        line_kind_t kind = classify(text);
        votes[kind]++;
        first = first == LINE_EMPTY ? kind : first;
        text = (const char *)rawmemchr(text, '\n') + 1;
    }
    if (first == LINE_EMPTY)
        return FORMAT_AUTO;
    if (votes[LINE_PAIRS] == 0 && votes[LINE_OTHER] == 0)
        return expected == FORMAT_CSV ? FORMAT_CSV : FORMAT_LIBSVM;
    if (first == LINE_PAIRS)
        return FORMAT_LIBSVM;
    if (first == LINE_OTHER && expected == FORMAT_CSV)
        return FORMAT_CSV;
    return votes[LINE_PAIRS] >= votes[LINE_OTHER] ? FORMAT_LIBSVM : FORMAT_CSV;
}

static const char *separator_name(char separator)
{
    switch (separator) {
    case ',':
        return "commas";
    case ';':
        return "semicolons";
    case '\t':
        return "tabs";
    case ' ':
        return "spaces";
    case '|':
        return "bars";
    default:
        return "the given separator";
    }
}

static char *describe_table(const dialect_t *dialect)
{
    size_t titles = dialect->title_lines;
    char *title = titles ? must_format(", %zu title line%s skipped", titles, name_plural(titles)) : NULL;
    char *text = must_format("%s with %s, %zu column%s, %s%s%s", dialect->separator == '\t' ? "TSV" : "CSV",
                             separator_name(dialect->separator), dialect->columns.count,
                             name_plural(dialect->columns.count), dialect->header ? "a header" : "no header",
                             title ? title : "", dialect->point == ',' ? ", decimal commas" : "");
    free(title);
    return text;
}

static char *describe(const dialect_t *dialect, input_facts_t facts, const char *text, size_t size)
{
    const char *encoding = facts.encoding;
    char *form = NULL;
    if (dialect->format == FORMAT_CSV) {
        form = describe_table(dialect);
        if (!encoding)
            encoding = name_is_utf8(text, size) ? "UTF-8" : "Windows-1252";
    }
    char *line =
        must_format("%s%s%s%s%s%s%s",
                    form                               ? form
                    : dialect->format == FORMAT_LIBSVM ? "LIBSVM"
                                                       : "empty",
                    encoding ? ", " : "", encoding ? encoding : "", facts.returns ? ", CR line ends" : "",
                    facts.escapes ? ", backslashes before quotes" : "", facts.compression ? ", " : "",
                    facts.compression ? facts.compression : "");
    free(form);
    return line;
}

static bool detect(dialect_t *dialect, const char *text, size_t size, const read_options_t *options,
                   const dialect_hint_t *hint, err_t *err)
{
    if (!foreign_check(text, size, options->separator || options->format == FORMAT_CSV, err))
        return false;
    data_format_t given = options->separator && !options->format ? FORMAT_CSV : options->format;
    bool declared = strncmp(text, DECLARATION_START, strlen(DECLARATION_START)) == 0;
    dialect->format = declared ? FORMAT_CSV : detect_format(text, size, hint ? hint->format : FORMAT_AUTO);
    if (dialect->format == FORMAT_AUTO && size < HEAD_SIZE / 2)
        return true;
    if (given != FORMAT_AUTO)
        dialect->format = given;
    if (dialect->format == FORMAT_CSV)
        return dialect_detect_table(dialect, text, size, options, hint, err);
    dialect->format = FORMAT_LIBSVM;
    return true;
}

bool dialect_undo_escapes(input_t **input, const read_options_t *options, err_t *err)
{
    writer_t head = {0};
    bool escaped = false;
    bool ok = read_head(*input, &head, err) &&
              (!memmem(head.data, head.size, "\\\"", 2) ||
               detect_format((char *)head.data, head.size, FORMAT_AUTO) != FORMAT_CSV ||
               dialect_find_escapes((char *)head.data, head.size, options, &escaped, err));
    writer_release(&head);
    return ok && (!escaped || input_double_quotes(input, err));
}

bool dialect_detect(dialect_t *dialect, input_t *input, const read_options_t *options,
                    const dialect_hint_t *hint, err_t *err)
{
    writer_t head = {0};
    *dialect = (dialect_t){.point = '.'};
    if (!read_head(input, &head, err))
        return false;
    dialect->offset = strncmp((char *)head.data, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    const char *text = (char *)head.data + dialect->offset, *peeked;
    size_t size = head.size - dialect->offset;
    bool ok = detect(dialect, text, size, options, hint, err);
    if (ok) {
        dialect->description = describe(dialect, input_facts(input), text, size);
        dialect->opening = XXH3_64bits(head.data, head.size);
        dialect->preamble = XXH3_64bits(head.data, dialect->offset);
        /* The offset may count a last line feed that the file lacks. */
        ssize_t present = input_peek(input, &peeked, dialect->offset, err);
        dialect->offset = present < 0 ? 0 : (size_t)present;
        input_skip(input, dialect->offset);
        ok = present >= 0;
    }
    writer_release(&head);
    return ok;
}

void dialect_release(dialect_t *dialect)
{
    names_free(&dialect->columns);
    free(dialect->header_line);
    free(dialect->head_cells);
    free(dialect->description);
    *dialect = (dialect_t){0};
}
