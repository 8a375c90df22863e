#include "data/text/cell.h"

#include <ctype.h>
#include <string.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "data/store/format.h"

#define NO_BREAK_SPACE "\xc2\xa0"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define MINUS_SIGN "\xe2\x88\x92"

enum { LONGEST_GROUPED = 64, LONGEST_UNIT = 8 };

quote_status_t cell_skip(const char **at, const char *end, char separator)
{
    const char *next = *at;
    while (*next == ' ' || *next == '\r' || (*next == '\t' && separator != '\t'))
        next++;
    if (*next == '"') {
        *at = next + 1;
        return quote_close(at, end, separator);
    }
    while (*next != separator && *next != '\n')
        next++;
    *at = next;
    return QUOTE_CLOSED;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\0' || c == '\x1a';
}

static size_t blank_before(const char *text, size_t size)
{
    if (is_blank(*text))
        return 1;
    if (size >= 2 && memcmp(text, NO_BREAK_SPACE, 2) == 0)
        return 2;
    return size >= 3 && memcmp(text, BYTE_ORDER_MARK, 3) == 0 ? 3 : 0;
}

static size_t blank_after(const char *text, size_t size)
{
    if (is_blank(text[size - 1]))
        return 1;
    return size >= 2 && memcmp(text + size - 2, NO_BREAK_SPACE, 2) == 0 ? 2 : 0;
}

static void trim(const char **text, size_t *size)
{
    for (size_t blank; *size > 0 && (blank = blank_before(*text, *size)); *size -= blank)
        *text += blank;
    for (size_t blank; *size > 0 && (blank = blank_after(*text, *size));)
        *size -= blank;
}

static void put_cell(const char *raw, size_t size, bool quoted, writer_t *out)
{
    trim(&raw, &size);
    char *start = (char *)writer_extend(out, size + 1), *next = start;
    for (size_t i = 0; i < size; i++) {
        *next = raw[i];
        next += raw[i] != '\0';
        i += quoted && raw[i] == '"';
    }
    *next = '\0';
    out->size -= size + 1 - (size_t)(next - start);
}

void cell_trim(const char *text, size_t size, writer_t *out)
{
    put_cell(text, size, false, out);
}

void cell_unquote(const char *raw, size_t size, writer_t *out)
{
    trim(&raw, &size);
    if (size >= 2 && raw[0] == '"' && raw[size - 1] == '"')
        put_cell(raw + 1, size - 2, true, out);
    else
        put_cell(raw, size, false, out);
}

bool cell_is_missing(const char *text)
{
    static const char *const spellings[] = {"",    "NA",  "NaN",  "?",    "nan",  "NAN",  "-nan",
                                            "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "\\N"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (text[0] == spellings[i][0] && strcmp(text, spellings[i]) == 0)
            return true;
    return false;
}

bool cell_is_listed(const char *text, names_t list)
{
    char *clean = name_clean(text, strnlen(text, LIMIT_NAME_BYTES));
    bool listed = false;
    for (size_t i = 0; i < list.count && !listed; i++) {
        char *composed = name_clean(list.items[i], strlen(list.items[i]));
        listed = strcmp(clean, composed) == 0;
        free(composed);
    }
    free(clean);
    return listed;
}

static size_t group_mark_size(const char *text, char other_mark)
{
    static const char *const marks[] = {" ", "'", "\xa0", NO_BREAK_SPACE, "\xe2\x80\xaf", "\xe2\x80\x99"};
    if (other_mark && *text == other_mark)
        return 1;
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (strncmp(text, marks[i], strlen(marks[i])) == 0)
            return strlen(marks[i]);
    return 0;
}

/* Copies a number without its marks between thousands, or returns false if they are out of place. */
static bool ungroup(const char *text, char other_mark, char *out)
{
    size_t lead = strspn(text, "0123456789");
    const char *at = text + lead, *first_mark = at;
    out = mempcpy(out, text, lead);
    size_t mark = group_mark_size(at, other_mark);
    if (mark && (lead == 0 || lead > 3 || *text == '0'))
        return false;
    for (; mark && strncmp(at, first_mark, mark) == 0; at += mark + 3) {
        if (strspn(at + mark, "0123456789") != 3)
            return false;
        out = mempcpy(out, at + mark, 3);
    }
    memcpy(out, at, strlen(at) + 1);
    return true;
}

static bool plain_number(const char *text, char point, double *value)
{
    const char *end = decimal_scan(text, point, value);
    return end && !*end;
}

bool cell_number(const char *text, char point, bool grouping, double *value)
{
    if (plain_number(text, point, value))
        return true;
    size_t sign = *text == '-' || *text == '+' ? 1 : strncmp(text, MINUS_SIGN, 3) == 0 ? 3 : 0;
    if (!decimal_is_digit(text[sign]) || strlen(text) >= LONGEST_GROUPED)
        return false;
    char plain[LONGEST_GROUPED + 1] = {sign && *text != '+' ? '-' : '+'};
    char other_mark = point == '.' ? ',' : '.';
    return ungroup(text + sign, (char)(grouping ? other_mark : 0), plain + 1) &&
           plain_number(plain, point, value);
}

/* The sign at the start of the text, in UTF-8 or Windows-1252, and its length there; or NULL. */
static const char *symbol_at(const char *text, size_t *size)
{
    static const char *const symbols[][2] = {{"%", "%"},    {"$", "$"},    {"€", "\x80"},
                                             {"£", "\xa3"}, {"¥", "\xa5"}, {"‰", "\x89"}};
    for (size_t i = 0; i < 2 * COUNT_OF(symbols); i++) {
        const char *written = symbols[i / 2][i % 2];
        if (*text == *written && strncmp(text, written, *size = strlen(written)) == 0)
            return symbols[i / 2][0];
    }
    *size = 0;
    return NULL;
}

static const char *skip_gap(const char *text)
{
    return text + (*text == '\'' ? 0 : group_mark_size(text, 0));
}

static bool is_unit_of_letters(const char *text)
{
    size_t size = strlen(text);
    return size > 0 && size <= LONGEST_UNIT && (uint8_t)*text >= 'A' && !strpbrk(text, "0123456789 ") &&
           name_is_utf8(text, size);
}

cell_amount_t cell_amount(const char *word)
{
    cell_amount_t amount = {0};
    size_t sign = *word == '-' || *word == '+', size;
    const char *unit = symbol_at(word + sign, &size),
               *start = unit ? skip_gap(word + sign + size) : word + sign;
    const char *end = start + (unit && !sign && *start == '-');
    if (!decimal_is_digit(*end) || strlen(word) >= CELL_AMOUNT_SIZE)
        return amount;
    while (decimal_is_digit(*end) || (*end && strchr(".,' ", *end) && decimal_is_digit(end[1])))
        end++;
    const char *after = skip_gap(end);
    if (unit ? *end == '\0' : (unit = symbol_at(after, &size)) && after[size] == '\0')
        amount.flag = HOLDS_SYMBOL_UNIT;
    else if (!unit && is_unit_of_letters(unit = after))
        amount.flag = HOLDS_LETTER_UNIT;
    else
        return amount;
    memcpy(mempcpy(amount.number, word, sign), start, (size_t)(end - start));
    memcpy(amount.unit, unit, strlen(unit) + 1);
    return amount;
}

uint8_t cell_word_flags(const char *word)
{
    if (word[0] == '.' && word[1] == '\0')
        return HOLDS_DOT;
    if (word[0] == '.' && word[1] >= 'a' && word[1] <= 'z' && word[2] == '\0')
        return HOLDS_LETTERED_DOT;
    return HOLDS_WORDS | (isalpha((uint8_t)*word) ? 0 : cell_amount(word).flag);
}
