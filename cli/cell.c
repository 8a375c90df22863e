#include "cli/cell.h"

#include <string.h>

#include "common/alloc.h"
#include "common/text.h"

static bool is_number(const char *text)
{
    char *end;
    (void)strtod(text, &end);
    return end > text && !*end && !text[strspn(text, "+-.0123456789eE")];
}

static bool is_formula(const char *text)
{
    char first = text[strspn(text, " ")];
    return first && strchr("=+-@", first) && !is_number(text);
}

char *cell_of_text(const char *text)
{
    char *safe = text_safe(text);
    size_t length = strlen(safe);
    bool quoted = length == 0 || strpbrk(safe, ",;\"") || safe[0] == ' ' || safe[length - 1] == ' ';
    char *cell = must_alloc(length + 2, 2), *out = cell;
    if (quoted)
        *out++ = '"';
    if (is_formula(safe))
        *out++ = '\'';
    for (const char *in = safe; *in; in++) {
        if (*in == '"')
            *out++ = '"';
        *out++ = *in;
    }
    if (quoted)
        *out = '"';
    free(safe);
    return cell;
}
