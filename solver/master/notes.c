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

/* The count of features from `first` on that make up a whole text column and are all marked, or 0. */
static size_t marked_column(const schema_t *schema, const bool *marks, size_t first)
{
    const char *column = schema_feature_column(schema, first);
    size_t end = first;
    if (!column || (first > 0 && schema_feature_column(schema, first - 1) == column))
        return 0;
    for (; end < schema_features(schema) && schema_feature_column(schema, end) == column; end++)
        if (!marks[end])
            return 0;
    return end - first;
}

char *notes_list_features(const schema_t *schema, const bool *marks)
{
    char list[LIST_BYTES] = "";
    size_t length = 0, unlisted = 0;
    for (size_t j = 0; j < schema_features(schema); j++) {
        if (!marks[j])
            continue;
        size_t whole = marked_column(schema, marks, j);
        char *name = whole > 1 ? must_format("%s (every value)", schema_feature_column(schema, j))
                               : schema_feature_name(schema, j);
        j += max_size(whole, 1) - 1;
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
