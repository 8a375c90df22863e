#include "cli/cell.h"

#include <string.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "common/text.h"

static bool is_formula(const char *text)
{
    char first = text[strspn(text, " ")];
    return first && strchr("=+-@", first) && !decimal_parse(text, &(double){0});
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
