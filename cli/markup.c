#include "cli/markup.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"

void markup(writer_t *out, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    out->failed |= length < 0;
    if (length < 0)
        return;
    put_raw(out, text, (size_t)length);
    free(text);
}

void markup_text(writer_t *out, const char *text)
{
    char *safe = text_safe(text);
    for (const char *at = safe; *at; at++) {
        if (strchr("<>&\"'", *at))
            markup(out, "&#%d;", *at);
        else
            put_u8(out, (uint8_t)*at);
    }
    free(safe);
}

void markup_element(writer_t *out, const char *tag, const char *text)
{
    markup(out, "<%s>", tag);
    markup_text(out, text);
    markup(out, "</%s>", tag);
}
