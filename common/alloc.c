#include "common/alloc.h"

#include <errno.h>
#include <malloc.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LARGE_BYTES = 4 << 20 }; /* holds a huge page wherever it begins */

static void *present(void *memory)
{
    if (!memory) {
        fputs("daveqn: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *must_alloc(size_t count, size_t size)
{
    return present(calloc(max_size(count, 1), size));
}

void *must_resize(void *memory, size_t count, size_t size)
{
    return present(reallocarray(memory, max_size(count, 1), size));
}

void *must_copy(const void *memory, size_t count, size_t size)
{
    void *copy = must_resize(NULL, count, size);
    if (count > 0)
        memcpy(copy, memory, count * size);
    return copy;
}

char *must_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return present(length < 0 ? NULL : text);
}

char *must_strdup(const char *text)
{
    return text ? present(strdup(text)) : NULL;
}

/* Touching fresh memory a small page at a time costs more than most uses of it. */
static void ask_for_huge_pages(void *memory)
{
    size_t lead = (uintptr_t)memory % (size_t)getpagesize();
    madvise((char *)memory - lead, malloc_usable_size(memory) + lead, MADV_HUGEPAGE);
}

static void *reported(void *memory, size_t count, size_t size, err_t *err)
{
    if (memory && count * size >= LARGE_BYTES)
        ask_for_huge_pages(memory);
    if (!memory && err)
        err_set(err, ERR_FAILED, "out of memory: %.0f MB more are needed",
                (double)count * (double)size / 1e6);
    return memory;
}

void *try_alloc(size_t count, size_t size, err_t *err)
{
    return reported(calloc(max_size(count, 1), size), count, size, err);
}

void *try_resize(void *memory, size_t count, size_t size, err_t *err)
{
    return reported(reallocarray(memory, max_size(count, 1), size), count, size, err);
}

void *try_aligned(size_t count, size_t size, err_t *err)
{
    size_t bytes = 0;
    void *memory = NULL;
    bool ok = !__builtin_mul_overflow(max_size(count, 1), size, &bytes) &&
              (errno = posix_memalign(&memory, CACHE_LINE, bytes)) == 0;
    return reported(ok ? memory : NULL, count, size, err);
}

void *try_copy(const void *memory, size_t count, size_t size, err_t *err)
{
    void *copy = try_resize(NULL, count, size, err);
    if (copy && count > 0)
        memcpy(copy, memory, count * size);
    return copy;
}
