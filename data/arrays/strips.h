/* Columns become rows a strip at a time. There are too many columns for the processor to foresee which lines
 * come next, so while each is copied, it fetches its share of the next strip. */
#ifndef DATA_ARRAYS_STRIPS_H
#define DATA_ARRAYS_STRIPS_H

#include "common/cache_lines.h"

enum { STRIP_ROWS = 64 }; /* their cache lines stay in the first level from column to column */

/* So many doubles, from so far past `first`. They need not exist. */
static inline void strip_prefetch(const void *first, size_t ahead, size_t count)
{
    prefetch_items(first, sizeof(double), ahead, ahead + count, SECOND_CACHE);
}

#endif
