#include "common/err.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void err_set(err_t *err, err_kind_t kind, const char *format, ...)
{
    char message[sizeof err->message]; /* the arguments may point into err */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    err->kind = kind;
    memcpy(err->message, message, sizeof message);
}

void err_prefix(err_t *err, const char *format, ...)
{
    char context[sizeof err->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    err_set(err, err->kind, "%s: %s", context, err->message);
}
