#include "solver/master/notes.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"

enum { LIST_BYTES = 600 }; /* so that a list fits in a note or a message, after its sentence */

void notes_add(fit_report_t *report, const char *format, ...)
{
    if (report->note_count == COUNT_OF(report->notes))
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(report->notes[report->note_count++], sizeof report->notes[0], format, arguments);
    va_end(arguments);
}

char *notes_list_features(const schema_t *schema, const bool *marks)
{
    char list[LIST_BYTES] = "";
    size_t length = 0, unlisted = 0;
    for (size_t j = 0; j < schema_features(schema); j++) {
        if (!marks[j])
            continue;
        char *name = schema_feature_name(schema, j);
        if (length + strlen(", ") + strlen(name) < sizeof list)
            length +=
                (size_t)snprintf(list + length, sizeof list - length, "%s%s", length > 0 ? ", " : "", name);
        else
            unlisted++;
        free(name);
    }
    if (unlisted > 0)
        return must_format("%s and %zu more", list, unlisted);
    return length > 0 ? must_strdup(list) : NULL;
}
