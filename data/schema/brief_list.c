#include "data/schema/brief_list.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/names.h"

enum { BRIEF_ITEMS = 8 };

void brief_list_add(brief_list_t *list, const char *format, ...)
{
    char item[sizeof(excerpt_t) + 32] = "...";
    size_t used = strlen(list->text);
    if (list->count++ > BRIEF_ITEMS || used + sizeof item + 2 > sizeof list->text)
        return;
    va_list arguments;
    va_start(arguments, format);
    if (list->count <= BRIEF_ITEMS)
        vsnprintf(item, sizeof item, format, arguments);
    va_end(arguments);
    snprintf(list->text + used, sizeof list->text - used, "%s%s", used ? ", " : "", item);
}
