#include "data/store/arena.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/alloc.h"
#include "data/store/dataset.h"

enum {
    SMALL_PAGES = 1 << 18, /* the start of the first region, which is kept off huge pages */
    HUGE_PAGE = 2 << 20,
    FIRST_REGION = 16 << 20, /* holds what one span of text usually becomes */
    LATER_REGION = 64 << 20, /* large, so that few blocks have to move at a region's end */
    MARGIN = 32 << 20,       /* see add_region */
};

typedef struct region {
    struct region *previous;
    size_t size;
} region_t;

static void rewind_to(arena_t *arena, region_t *region)
{
    arena->regions = region;
    arena->next = (char *)region + CACHE_LINE;
    arena->left = region->size - CACHE_LINE - BLOCK_PADDING;
}

/* It asks for a margin too and gives that back, so that under a limit it is never the small allocations that
 * fail. */
static bool add_region(arena_t *arena, size_t needed, err_t *err)
{
    size_t unit = arena->regions ? LATER_REGION : FIRST_REGION;
    size_t size = (needed + CACHE_LINE + BLOCK_PADDING + unit - 1) / unit * unit;
    char *mapped = mmap(NULL, size + MARGIN, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    arena->exhausted = mapped == MAP_FAILED;
    if (arena->exhausted)
        return err_fail(err, "out of memory");
    size_t plain = arena->regions ? 0 : SMALL_PAGES; /* a small file should not pay to clear a huge page */
    size_t lead = -((uintptr_t)mapped + plain) % HUGE_PAGE;
    if (lead > 0)
        munmap(mapped, lead);
    munmap(mapped + lead + size, MARGIN - lead);
    madvise(mapped + lead + plain, size - plain, MADV_HUGEPAGE);
    region_t *region = (void *)(mapped + lead);
    *region = (region_t){arena->regions, size};
    rewind_to(arena, region);
    return true;
}

static void *advance(arena_t *arena, size_t size)
{
    arena->next += size;
    arena->left -= size;
    arena->used += size;
    return arena->next - size;
}

void *arena_take(arena_t *arena, size_t size, err_t *err)
{
    size_t gap = -(uintptr_t)arena->next % CACHE_LINE;
    if (arena->regions && gap + size <= arena->left)
        advance(arena, gap);
    else if (!add_region(arena, size, err))
        return NULL;
    return advance(arena, size);
}

/* Gives back the region's pages after `end` and its padding. */
static void shorten(region_t *region, const char *end)
{
    size_t page = (size_t)getpagesize(), needed = (size_t)(end - (char *)region) + BLOCK_PADDING;
    size_t size = (needed + page - 1) / page * page;
    if (size < region->size && munmap((char *)region + size, region->size - size) == 0)
        region->size = size;
}

void *arena_grow(arena_t *arena, const void *last, size_t more, err_t *err)
{
    size_t size = (size_t)(arena->next - (const char *)last);
    if (more <= arena->left)
        return (char *)advance(arena, more) - size;
    region_t *full = arena->regions;
    if (!add_region(arena, 2 * size + more, err))
        return NULL;
    void *moved = memcpy(advance(arena, size + more), last, size);
    arena->used -= size;
    shorten(full, last);
    return moved;
}

void arena_trim(arena_t *arena)
{
    if (arena->regions)
        shorten(arena->regions, arena->next);
    arena->left = 0;
}

void *arena_copy(arena_t *arena, const void *data, size_t size, err_t *err)
{
    void *copy = arena_take(arena, size, err);
    return copy && size ? memcpy(copy, data, size) : copy;
}

static void unmap(region_t *region)
{
    while (region) {
        region_t *previous = region->previous;
        munmap(region, region->size);
        region = previous;
    }
}

void arena_reset(arena_t *arena)
{
    if (!arena->regions)
        return;
    unmap(arena->regions->previous);
    arena->regions->previous = NULL;
    arena->used = 0;
    rewind_to(arena, arena->regions);
}

void arena_release(arena_t *arena)
{
    unmap(arena->regions);
    *arena = (arena_t){0};
}
