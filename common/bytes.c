#include "common/bytes.h"

#include <string.h>

#include "common/alloc.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "numbers are copied as they lie in memory");

enum { SPARE_BYTES = 64 }; /* so that a few small fields need no second allocation */

void writer_release(writer_t *writer)
{
    free(writer->data);
    *writer = (writer_t){0};
}

static bool has_room(const writer_t *writer, size_t more)
{
    return writer->data && more <= writer->capacity - writer->size;
}

static size_t grown_capacity(const writer_t *writer, size_t more)
{
    return max_size(writer->size + more + SPARE_BYTES, 2 * writer->capacity);
}

bool writer_reserve(writer_t *writer, size_t more, err_t *err)
{
    if (has_room(writer, more))
        return true;
    size_t capacity = grown_capacity(writer, more);
    uint8_t *data = try_resize(writer->data, capacity, 1, err);
    if (!data)
        return false;
    writer->data = data;
    writer->capacity = capacity;
    return true;
}

uint8_t *writer_extend(writer_t *writer, size_t size)
{
    if (writer->may_fail && (writer->failed || !writer_reserve(writer, size, NULL))) {
        writer->failed = true;
        return NULL;
    }
    if (!has_room(writer, size)) {
        writer->capacity = grown_capacity(writer, size);
        writer->data = must_resize(writer->data, writer->capacity, 1);
    }
    writer->size += size;
    return writer->data + writer->size - size;
}

void put_raw(writer_t *writer, const void *data, size_t size)
{
    uint8_t *room = size > 0 ? writer_extend(writer, size) : NULL;
    if (room)
        memcpy(room, data, size);
}

void put_u8(writer_t *writer, uint8_t value)
{
    put_raw(writer, &value, sizeof value);
}

void put_u32(writer_t *writer, uint32_t value)
{
    put_raw(writer, &value, sizeof value);
}

void put_u64(writer_t *writer, uint64_t value)
{
    put_raw(writer, &value, sizeof value);
}

void put_f64(writer_t *writer, double value)
{
    put_raw(writer, &value, sizeof value);
}

void put_f64s(writer_t *writer, const double *values, size_t count)
{
    put_raw(writer, values, count * sizeof *values);
}

void put_text(writer_t *writer, const char *text)
{
    size_t length = text ? strlen(text) : 0;
    put_u32(writer, (uint32_t)length);
    put_raw(writer, text, length);
}

reader_t reader_of(const void *data, size_t size)
{
    return (reader_t){.data = data ? data : "", .left = size};
}

bool reader_has(reader_t *reader, size_t count, size_t size)
{
    if (size > 0 && count > reader->left / size)
        reader->failed = true;
    return !reader->failed;
}

bool reader_done(const reader_t *reader)
{
    return !reader->failed && reader->left == 0;
}

const uint8_t *get_raw(reader_t *reader, size_t size)
{
    if (!reader_has(reader, size, 1))
        return NULL;
    reader->data += size;
    reader->left -= size;
    return reader->data - size;
}

static void get_into(reader_t *reader, void *target, size_t size)
{
    const uint8_t *source = get_raw(reader, size);
    if (source)
        memcpy(target, source, size);
    else
        memset(target, 0, size);
}

uint8_t get_u8(reader_t *reader)
{
    uint8_t value;
    get_into(reader, &value, sizeof value);
    return value;
}

uint32_t get_u32(reader_t *reader)
{
    uint32_t value;
    get_into(reader, &value, sizeof value);
    return value;
}

uint64_t get_u64(reader_t *reader)
{
    uint64_t value;
    get_into(reader, &value, sizeof value);
    return value;
}

double get_f64(reader_t *reader)
{
    double value;
    get_into(reader, &value, sizeof value);
    return value;
}

void get_f64s(reader_t *reader, double *values, size_t count)
{
    if (count > 0)
        get_into(reader, values, count * sizeof *values);
}

char *get_text(reader_t *reader, size_t limit)
{
    size_t length = get_u32(reader);
    const uint8_t *source = length <= limit ? get_raw(reader, length) : NULL;
    if (!source || memchr(source, 0, length)) {
        reader->failed = true;
        return must_alloc(1, 1);
    }
    return memcpy(must_alloc(length + 1, 1), source, length);
}
