#include "data/text/foreign.h"

#include <string.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/decimal.h"

enum {
    TEXT_CHECK_SIZE = 4096,
    BYTES_PER_CONTROL = 64, /* text with more control characters than one in so many is binary */
    LINES_CHECKED = 10,
};

static bool check_is_text(const char *text, size_t size, err_t *err)
{
    static const struct {
        const char *magic, *advice;
    } foreign[] = {
        {"PK\3\4", "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV"},
        {"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
        {"PAR1\x15",
         "a Parquet file; serve it with `python -m daveqn worker --data FILE`, or export it as CSV"},
        {"{\"", "JSON; export it as CSV"},
        {"[{", "JSON; export it as CSV"},
        {"{\n", "JSON; export it as CSV"},
    };
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        if (strncmp(text, foreign[i].magic, strlen(foreign[i].magic)) == 0)
            return err_fail(err, "this is %s", foreign[i].advice);
    size_t controls = 0, seen = min_size(size, TEXT_CHECK_SIZE);
    for (size_t i = 0; i < seen; i++)
        controls += (uint8_t)text[i] < '\t';
    return controls <= 1 + seen / BYTES_PER_CONTROL ||
           err_fail(err, "this is binary data, not LIBSVM or CSV text");
}

static const char *next_line(const char *line)
{
    line += strcspn(line, "\n");
    return line + (*line != '\0');
}

static bool is_arff(const char *text)
{
    while (*text && strchr("%\r\n", *text))
        text = next_line(text);
    return strncasecmp(text, "@relation", strlen("@relation")) == 0;
}

/* A label, and a bar that a namespace or several features follow. A padded table has a cell after each bar.
 */
static bool is_vowpal_line(const char *line)
{
    double label;
    const char *bar = line + strcspn(line, "|,;\t\n"), *end = decimal_scan(line, '.', &label);
    if (!end || *end != ' ' || *bar != '|')
        return false;
    size_t rest = strcspn(bar + 1, "|\n");
    return (bar[-1] == ' ' && bar[1] != ' ' && memchr(bar + 1, ' ', rest) && bar[1 + rest] != '|') ||
           (bar[1] == ' ' && memchr(bar + 1, ':', rest) && bar[1 + rest] != '|') ||
           (bar[1] >= 'A' && memchr(bar + 1, ':', rest) && memchr(bar + 1, ' ', rest));
}

/* A label, and then only field:index:value, unless those are all times of day. */
static bool is_field_line(const char *line)
{
    double number;
    bool times = true;
    const char *at = decimal_scan(line, '.', &number);
    while (at && (*at == ' ' || *at == '\t') && decimal_is_digit(at[1])) {
        const char *field = at + 1, *index = field + strspn(field, "0123456789");
        const char *value = *index == ':' ? index + 1 + strspn(index + 1, "0123456789") : index;
        at = *value == ':' ? decimal_scan(value + 1, '.', &number) : NULL;
        times &= at && index - field <= 2 && value - index == 3 && at - value >= 3;
    }
    return at && !times && at[strspn(at, " \r")] == '\n';
}

static bool all_lines(const char *text, bool (*test)(const char *line))
{
    for (size_t i = 0; i < LINES_CHECKED && *text; i++, text = next_line(text))
        if (!test(text))
            return false;
    return true;
}

bool foreign_check(const char *text, size_t size, bool is_table, err_t *err)
{
    if (!check_is_text(text, size, err))
        return false;
    if (is_table || !*text)
        return true;
    if (is_arff(text))
        return err_fail(err, "this is Weka's ARFF format; save it as CSV");
    if (all_lines(text, is_vowpal_line))
        return err_fail(
            err, "this is Vowpal Wabbit's format; convert it to LIBSVM, with numbers for the features' "
                 "names, or say --format csv if it is a table");
    return !all_lines(text, is_field_line) ||
           err_fail(err, "this is LIBFFM's format of field:index:value; remove the fields to make it LIBSVM");
}
