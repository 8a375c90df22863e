/* A growing list of pointers that keeps its order. It starts zeroed, and does not own what they point to. */
#ifndef COMMON_LIST_H
#define COMMON_LIST_H

#include <string.h>

#include "common/alloc.h"

typedef struct {
    void **items;
    size_t count;
} list_t;

static inline void list_append(list_t *list, void *item)
{
    list->items = must_resize(list->items, list->count + 1, sizeof(void *));
    list->items[list->count++] = item;
}

static inline void list_remove_at(list_t *list, size_t at)
{
    memmove(list->items + at, list->items + at + 1, (--list->count - at) * sizeof(void *));
}

static inline void list_remove(list_t *list, const void *item)
{
    for (size_t i = list->count; i-- > 0;)
        if (list->items[i] == item)
            list_remove_at(list, i);
}

static inline void list_release(list_t *list)
{
    free(list->items);
    *list = (list_t){0};
}

#endif
