/* A list for a message, which shows its first few items. Starts zeroed. */
#ifndef DATA_SCHEMA_BRIEF_LIST_H
#define DATA_SCHEMA_BRIEF_LIST_H

#include <stddef.h>

#include "common/err.h"

typedef struct {
    char text[600];
    size_t count;
} brief_list_t;

void brief_list_add(brief_list_t *list, const char *format, ...) PRINTF_LIKE(2);

#endif
