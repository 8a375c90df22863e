/* Memory. Everything here is released with free().
 *
 * The must_ functions end the process when memory runs out. They are for sizes that are small, or that
 * were checked against a limit first. Any other size that a file or a peer decides goes to try_alloc. */
#ifndef COMMON_ALLOC_H
#define COMMON_ALLOC_H

#include <stddef.h>
#include <stdlib.h>

#include "common/err.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define NEVER_NULL __attribute__((returns_nonnull))

void *must_alloc(size_t count, size_t size) NEVER_NULL; /* zeroed */
void *must_resize(void *memory, size_t count, size_t size) NEVER_NULL;
void *must_copy(const void *memory, size_t count, size_t size) NEVER_NULL;
char *must_format(const char *format, ...) PRINTF_LIKE(1) NEVER_NULL;
char *must_strdup(const char *text); /* NULL stays NULL */

void *try_alloc(size_t count, size_t size, err_t *err); /* zeroed */

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

#endif
