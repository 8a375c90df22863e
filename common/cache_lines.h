/* The processor's cache lines, and fetching them before they are needed. */
#ifndef COMMON_CACHE_LINES_H
#define COMMON_CACHE_LINES_H

#include <stddef.h>
#include <stdint.h>

enum { CACHE_LINE = 64 /* bytes */, LINE_DOUBLES = CACHE_LINE / sizeof(double) };

typedef enum { FIRST_CACHE, SECOND_CACHE } cache_level_t;

/* Asks for the items of an array from `from` up to `to`, each of `size` bytes. They need not exist. */
static inline __attribute__((always_inline)) void prefetch_items(const void *array, size_t size, size_t from,
                                                                 size_t to, cache_level_t level)
{
    for (size_t at = from * size; at < to * size; at += CACHE_LINE) {
        const void *line = (const void *)((uintptr_t)array + at); /* NOLINT(performance-no-int-to-ptr) */
        if (level == FIRST_CACHE)
            __builtin_prefetch(line, 0, 3);
        else
            __builtin_prefetch(line, 0, 2);
    }
}

#endif
