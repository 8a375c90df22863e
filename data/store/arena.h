/* Memory for rows: large regions, on huge pages where the system has them, that are released together.
 * An arena starts zeroed. BLOCK_PADDING readable bytes follow whatever it hands out. */
#ifndef DATA_STORE_ARENA_H
#define DATA_STORE_ARENA_H

#include <stddef.h>

#include "common/err.h"

typedef struct {
    struct region *regions;
    char *next;
    size_t left, used;
    bool exhausted; /* the system refused a region */
} arena_t;

/* Not zeroed. An allocation starts on a cache line. arena_grow lengthens the last one, which may move. */
void *arena_take(arena_t *arena, size_t size, err_t *err);
void *arena_grow(arena_t *arena, const void *last, size_t more, err_t *err);
void *arena_copy(arena_t *arena, const void *data, size_t size, err_t *err);

void arena_reset(arena_t *arena); /* forgets the allocations but keeps a region for reuse */
void arena_trim(arena_t *arena);  /* gives back the room that is left */
void arena_release(arena_t *arena);

#endif
