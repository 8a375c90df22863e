/* Memory. Everything here is released with free().
 *
 * The must_ functions end the process when memory runs out. They are only for sizes that stay small whatever
 * the data. A size that grows with the rows or the features, or that a peer decides, goes to a try_ function.
 */
#ifndef COMMON_ALLOC_H
#define COMMON_ALLOC_H

#include <stddef.h>
#include <stdlib.h>

#include "common/cache_lines.h"
#include "common/err.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define NEVER_NULL __attribute__((returns_nonnull))

void *must_alloc(size_t count, size_t size) NEVER_NULL; /* zeroed */
void *must_resize(void *memory, size_t count, size_t size) NEVER_NULL;
void *must_copy(const void *memory, size_t count, size_t size) NEVER_NULL;
char *must_format(const char *format, ...) PRINTF_LIKE(1) NEVER_NULL;
char *must_strdup(const char *text); /* NULL stays NULL */

/* These return NULL when memory runs out, and fill in `err` unless it is NULL. */
void *try_alloc(size_t count, size_t size, err_t *err);                /* zeroed */
void *try_resize(void *memory, size_t count, size_t size, err_t *err); /* a failure leaves `memory` alone */
void *try_aligned(size_t count, size_t size, err_t *err); /* not zeroed; it starts on a cache line */
void *try_copy(const void *memory, size_t count, size_t size, err_t *err);

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

#endif
