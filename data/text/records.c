#include "data/text/records.h"

#include <string.h>

#include "common/alloc.h"

enum {
    READ_AHEAD = 1 << 12,   /* past a chunk's size, enough for the end of most records */
    QUOTE_WINDOW = 1 << 12, /* searched at a time, so that text without quotes is not read to its end */
};

static bool is_padding(char c, char separator)
{
    return c != separator && (c == ' ' || c == '\t' || c == '\r');
}

quote_status_t quote_close(const char **at, const char *end, char separator)
{
    bool bounded = end - *at > LIMIT_QUOTED_BYTES;
    const char *next = *at, *limit = bounded ? next + LIMIT_QUOTED_BYTES : end;
    for (;; next++) {
        next = next < limit ? memchr(next, '"', (size_t)(limit - next)) : NULL;
        if (!next)
            return bounded ? QUOTE_TOO_LONG : QUOTE_OPEN;
        if (++next == end || *next != '"')
            break;
    }
    while (next < end && is_padding(*next, separator))
        next++;
    if (next == end)
        return QUOTE_OPEN;
    *at = next;
    return *next == separator || *next == '\n' ? QUOTE_CLOSED : QUOTE_STRAY;
}

static bool opens_cell(const char *text, const char *quote, char separator)
{
    while (quote > text && is_padding(quote[-1], separator))
        quote--;
    return quote == text || quote[-1] == separator || quote[-1] == '\n';
}

record_end_t record_find_end(const char *text, size_t size, size_t from, char separator, bool inside)
{
    const char *at = text, *end = text + size, *wanted = text + min_size(from, size);
    record_end_t found = {0};
    bool plain = separator && !inside;
    while (at < end) {
        quote_status_t status = inside ? quote_close(&at, end, separator) : QUOTE_CLOSED;
        found.broken = status == QUOTE_TOO_LONG || status == QUOTE_STRAY;
        if (status != QUOTE_CLOSED)
            break;
        const char *first = at > wanted ? at : wanted;
        const char *limit = first + min_size(QUOTE_WINDOW, (size_t)(end - first));
        const char *quote = separator ? memchr(at, '"', (size_t)(limit - at)) : NULL;
        const char *stop = quote ? quote : limit;
        const char *feed = first < stop ? memchr(first, '\n', (size_t)(stop - first)) : NULL;
        if (feed)
            return (record_end_t){.end = (size_t)(feed + 1 - text), .plain = plain};
        if ((feed = memrchr(at, '\n', (size_t)(stop - at))))
            found.end = (size_t)(feed + 1 - text);
        plain = plain && !quote;
        inside = quote && opens_cell(text, quote, separator);
        at = quote ? quote + 1 : limit;
    }
    return found;
}

size_t record_count_lines(const char *text, size_t size)
{
    size_t count = 0;
    for (const char *end = text + size; (text = memchr(text, '\n', (size_t)(end - text))); text++)
        count++;
    return count;
}

void chunker_start(chunker_t *chunker, input_t *input, char separator)
{
    *chunker = (chunker_t){input, separator, chunker->buffer, .capacity = chunker->capacity};
}

void chunker_release(chunker_t *chunker)
{
    free(chunker->buffer);
    *chunker = (chunker_t){0};
}

static bool reserve(chunker_t *chunker, size_t size, err_t *err)
{
    if (size <= chunker->capacity)
        return true;
    char *larger = try_aligned(CHUNK_PADDING + size + 1 + CHUNK_PADDING, 1, err);
    if (!larger)
        return false;
    memset(larger, 0, CHUNK_PADDING);
    if (chunker->buffer)
        memcpy(larger + CHUNK_PADDING, chunker->buffer + CHUNK_PADDING, chunker->filled);
    free(chunker->buffer);
    chunker->buffer = larger;
    chunker->capacity = size;
    return true;
}

/* Makes `size` unused bytes available, or all that remain. */
static bool fill(chunker_t *chunker, size_t size, err_t *err)
{
    if (chunker->ended || chunker->filled - chunker->start >= size)
        return true;
    if (!reserve(chunker, size, err))
        return false;
    char *text = chunker->buffer + CHUNK_PADDING;
    chunker->filled -= chunker->start;
    memmove(text, text + chunker->start, chunker->filled);
    chunker->start = 0;
    ssize_t got = input_read(chunker->input, text + chunker->filled, size - chunker->filled, err);
    if (got < 0)
        return false;
    chunker->filled += (size_t)got;
    chunker->ended = chunker->filled < size;
    if (chunker->ended && chunker->filled > 0 && text[chunker->filled - 1] != '\n')
        text[chunker->filled++] = '\n';
    return true;
}

/* Text with broken quotes is passed on, since the parser knows the line to blame. */
static chunk_t find_chunk(const chunker_t *chunker, size_t size)
{
    const char *text = chunker->buffer + CHUNK_PADDING + chunker->start;
    size_t held = chunker->filled - chunker->start;
    record_end_t found = record_find_end(text, held, size - 1, chunker->separator, false);
    if (found.end >= size)
        return (chunk_t){text, found.end, found.plain};
    if (chunker->ended)
        return (chunk_t){text, .size = held};
    size_t lines = found.broken ? record_find_end(text, held, held, 0, false).end : 0;
    return (chunk_t){text, .size = lines > found.end ? lines : 0};
}

/* Only the last record can be long, since the others end within `size` bytes. */
static bool is_within_limit(const chunker_t *chunker, chunk_t chunk, size_t size)
{
    return chunk.size <= LIMIT_RECORD_BYTES ||
           chunk.size - 1 - record_find_end(chunk.text, size - 1, size, chunker->separator, false).end <=
               LIMIT_RECORD_BYTES;
}

bool chunker_next(chunker_t *chunker, size_t size, chunk_t *chunk, err_t *err)
{
    for (size_t ahead = READ_AHEAD; ahead <= LIMIT_RECORD_BYTES; ahead *= 4) {
        if (!fill(chunker, size + ahead, err))
            return false;
        *chunk = find_chunk(chunker, size);
        chunker->start += chunk->size;
        if (!is_within_limit(chunker, *chunk, size))
            break;
        if (chunk->size > 0 || chunker->ended)
            return true;
    }
    return err_fail(err, "a line is longer than the limit of %d MiB", LIMIT_RECORD_BYTES >> 20);
}
