#include "api/arrow_text.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <time.h>

#include "common/alloc.h"
#include "common/decimal.h"

enum {
    DAY_SECONDS = 86400,
    VIEW_INLINE_BYTES = 12,
    DECIMAL_MOST_BYTES = 32,
    DECIMAL_MOST_DIGITS = 78, /* of 256 bits */
};

typedef struct arrow_cells {
    const struct ArrowArray *array;
    size_t first, bytes; /* of each value */
    bool (*spell)(const struct arrow_cells *cells, const uint8_t *value, writer_t *text, err_t *err);
    int64_t ticks; /* in a second; 0 for a count of days */
    bool zoned;
    long scale;
} arrow_cells_t;

static bool spell_view(const arrow_cells_t *cells, const uint8_t *value, writer_t *text, err_t *err)
{
    struct {
        int32_t size, prefix, buffer, offset;
    } view;
    memcpy(&view, value, sizeof view);
    if (view.size >= 0 && view.size <= VIEW_INLINE_BYTES) {
        put_raw(text, value + sizeof view.size, (size_t)view.size);
        return true;
    }
    const struct ArrowArray *array = cells->array;
    const int64_t *sizes = array->buffers[array->n_buffers - 1];
    if (view.size < 0 || view.buffer < 0 || view.buffer >= array->n_buffers - 3 || view.offset < 0 ||
        (int64_t)view.offset + view.size > sizes[view.buffer])
        return err_fail(err, "a string lies outside its buffers");
    put_raw(text, (const char *)array->buffers[2 + view.buffer] + view.offset, (size_t)view.size);
    return true;
}

static bool spell_half(const arrow_cells_t *cells, const uint8_t *value, writer_t *text, err_t *err)
{
    (void)cells;
    unsigned bits = value[0] | (unsigned)value[1] << 8, exponent = bits >> 10 & 31, fraction = bits & 1023;
    if (exponent == 31)
        return fraction != 0 || err_fail(err, "a number is infinite");
    double size = exponent == 0 ? ldexp(fraction, -24) : ldexp(fraction + 1024, (int)exponent - 25);
    char digits[DECIMAL_SIZE];
    put_raw(text, digits, decimal_format(bits >> 15 ? -size : size, digits));
    return true;
}

/* Of a little-endian number. Returns the remainder, and tells whether anything is left. */
static unsigned divide_by_ten(uint8_t *number, size_t bytes, bool *more)
{
    unsigned rest = 0;
    *more = false;
    for (size_t i = bytes; i-- > 0; rest %= 10) {
        rest = rest << 8 | number[i];
        number[i] = (uint8_t)(rest / 10);
        *more |= number[i] != 0;
    }
    return rest;
}

static bool spell_decimal(const arrow_cells_t *cells, const uint8_t *value, writer_t *text, err_t *err)
{
    (void)err;
    uint8_t size[DECIMAL_MOST_BYTES];
    bool negative = value[cells->bytes - 1] >> 7;
    for (unsigned i = 0, carry = 1; i < cells->bytes; i++, carry >>= 8) {
        carry += (uint8_t)~value[i];
        size[i] = negative ? (uint8_t)carry : value[i];
    }
    char digits[DECIMAL_MOST_DIGITS], *first = digits + sizeof digits, exponent[DECIMAL_SIZE];
    for (bool more = true; more;)
        *--first = (char)('0' + divide_by_ten(size, cells->bytes, &more));
    put_raw(text, "-", negative);
    put_raw(text, first, (size_t)(digits + sizeof digits - first));
    if (cells->scale != 0)
        put_raw(text, exponent, (size_t)snprintf(exponent, sizeof exponent, "e%ld", -cells->scale));
    return true;
}

static bool spell_time(const arrow_cells_t *cells, const uint8_t *value, writer_t *text, err_t *err)
{
    int32_t days = 0;
    int64_t count = 0, ticks = cells->ticks ? cells->ticks : 1;
    memcpy(cells->ticks ? (void *)&count : (void *)&days, value, cells->bytes);
    int64_t fraction = (count % ticks + ticks) % ticks;
    time_t seconds = (time_t)days * DAY_SECONDS + count / ticks - (count % ticks < 0);
    struct tm fields;
    if (!gmtime_r(&seconds, &fields))
        return err_fail(err, "a time is out of range");
    bool whole_day = seconds % DAY_SECONDS == 0 && fraction == 0 && !cells->zoned;
    char words[64];
    put_raw(text, words, strftime(words, sizeof words, whole_day ? "%F" : "%F %T", &fields));
    if (fraction != 0)
        put_raw(text, words,
                (size_t)snprintf(words, sizeof words, ".%09" PRId64, fraction * (1000000000 / ticks)));
    put_raw(text, "Z", cells->zoned);
    return true;
}

/* d:PRECISION,SCALE[,BITS] */
static arrow_cells_t decimal_cells(const char *format)
{
    char *rest = strchr(format, ',');
    long scale = rest ? strtol(rest + 1, &rest, 10) : 0;
    long bits = rest && *rest == ',' ? strtol(rest + 1, NULL, 10) : 128;
    if (!rest || labs(scale) > DECIMAL_MOST_DIGITS ||
        (bits != 32 && bits != 64 && bits != 128 && bits != 256))
        return (arrow_cells_t){0};
    return (arrow_cells_t){.bytes = (size_t)bits / 8, .spell = spell_decimal, .scale = scale};
}

static arrow_cells_t cells_of(const char *format)
{
    static const struct {
        const char *start;
        arrow_cells_t cells;
    } types[] = {
        {"vu", {.bytes = 16, .spell = spell_view}},
        {"e", {.bytes = 2, .spell = spell_half}},
        {"tdD", {.bytes = 4, .spell = spell_time}},
        {"tdm", {.bytes = 8, .spell = spell_time, .ticks = 1000}},
        {"tss:", {.bytes = 8, .spell = spell_time, .ticks = 1}},
        {"tsm:", {.bytes = 8, .spell = spell_time, .ticks = 1000}},
        {"tsu:", {.bytes = 8, .spell = spell_time, .ticks = 1000000}},
        {"tsn:", {.bytes = 8, .spell = spell_time, .ticks = 1000000000}},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        size_t size = strlen(types[i].start);
        if (strncmp(format, types[i].start, size) == 0) {
            arrow_cells_t cells = types[i].cells;
            cells.zoned = format[size] != '\0';
            return cells;
        }
    }
    return strncmp(format, "d:", 2) == 0 ? decimal_cells(format) : (arrow_cells_t){0};
}

bool arrow_is_spelled(const char *format)
{
    return cells_of(format).spell != NULL;
}

static bool spell_cell(const void *context, size_t cell, writer_t *text, err_t *err)
{
    const arrow_cells_t *cells = context;
    const uint8_t *present = cells->array->null_count ? cells->array->buffers[0] : NULL;
    size_t at = cells->first + cell;
    if (present && !(present[at / 8] >> at % 8 & 1))
        return true;
    return cells->spell(cells, (const uint8_t *)cells->array->buffers[1] + at * cells->bytes, text, err);
}

bool arrow_spell(daveqn_table_t *table, array_column_t *chunk, const char *format,
                 const struct ArrowArray *array, size_t first, size_t cells, err_t *err)
{
    arrow_cells_t source = cells_of(format);
    source.array = array;
    source.first = first;
    return table_spell_chunk(table, chunk, cells, spell_cell, &source, err);
}
