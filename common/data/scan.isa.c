/* A field is loaded as 8-byte words that end where it ends, so each digit has a fixed place value. The bytes
 * before the field and its minus sign become zeros, the bytes before its decimal mark move up over the mark,
 * and what remains must be digits. All of that is the same for every field, so LANES go at once. */
#include "common/data/scan.h"

#include <math.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "common/data/decimal.h"
#include "common/data/lanes.h"

ALWAYS_INLINE uint64_t bytes_within(size_t at, size_t size)
{
    return size - at >= 64 ? UINT64_MAX : (UINT64_C(1) << (size - at)) - 1;
}

ALWAYS_INLINE void put_marks(marks_t *out, uint64_t marks, uint64_t feeds, size_t at)
{
    for (; feeds; feeds &= feeds - 1) {
        size_t through = out->mark_count + (size_t)__builtin_popcountll(marks & (feeds ^ (feeds - 1)));
        out->lines[out->line_count++] =
            (marked_line_t){(int32_t)at + __builtin_ctzll(feeds), (uint32_t)through};
    }
    out->mark_count += put_positions(out->marks + out->mark_count, marks, (int32_t)at);
}

static void mark_cells(const char *text, size_t size, char separator, marks_t *result)
{
    marks_t out = {result->marks, result->lines, 0, 0};
    for (size_t at = 0; at < size; at += 64) {
        uint64_t within = bytes_within(at, size), feeds = bytes_matching(text + at, '\n') & within;
        put_marks(&out, feeds | (bytes_matching(text + at, separator) & within), feeds, at);
    }
    *result = out;
}

static size_t mark_pairs(const char *text, size_t size, marks_t *result)
{
    marks_t out = {result->marks, result->lines, 0, 0};
    size_t words = 0;
    uint64_t in_pair = 0, in_word = 0; /* at the end of the 64 bytes before */
    for (size_t at = 0; at < size; at += 64) {
        uint64_t within = bytes_within(at, size), feeds = bytes_matching(text + at, '\n') & within;
        uint64_t colons = bytes_matching(text + at, ':') & within;
        uint64_t word = within & ~(feeds | bytes_matching(text + at, ' ') | bytes_matching(text + at, '\t') |
                                   bytes_matching(text + at, '\r'));
        /* Adding a colon's bit to its word's run of bits carries to the end of the word. */
        unsigned __int128 carried = (unsigned __int128)word + colons + in_pair;
        put_marks(&out, colons | ((uint64_t)carried & ~word), feeds, at);
        words += (size_t)__builtin_popcountll(word & ~(word << 1 | in_word));
        in_pair = (uint64_t)(carried >> 64);
        in_word = word >> 63;
    }
    *result = out;
    return words;
}

static void convert_one(const fields_t *fields, size_t field, converted_t *out)
{
    const int32_t *bounds = fields->bounds + field * fields->step;
    uint64_t digits = 0;
    const char *end = decimal_scan(fields->text + bounds[0] + 1, fields->point, &out->values[field], &digits);
    if (end && end + (*end == '\r') == fields->text + bounds[1])
        out->digits |= digits;
    else
        out->odd[out->odd_count++] = (uint32_t)field;
}

static bool read_index(const char *colon, uint32_t *index)
{
    const char *at = colon;
    *index = 0;
    for (uint32_t place = 1; colon - at < 8 && decimal_is_digit(at[-1]); place *= 10)
        *index += place * (uint32_t)(*--at - '0');
    return at < colon && (at[-1] == ' ' || at[-1] == '\t');
}

#ifdef LANES
enum { SHORT_WORDS = 2, LONG_WORDS = 3 };

typedef struct {
    lanes_t mantissa, places; /* the size is mantissa / 10^places */
    lanes_t sign;             /* a double's sign bit */
    lanes_t bad;              /* not zero where the field is something else */
} lane_numbers_t;

ALWAYS_INLINE lanes_t bytes_equal(lanes_t words, uint8_t byte)
{
    return (lanes_t)((lane_bytes_t)words == byte);
}

ALWAYS_INLINE lanes_t blend(lanes_t mask, lanes_t set, lanes_t clear)
{
    return (set & mask) | (clear & ~mask);
}

ALWAYS_INLINE lanes_t field_lengths(const int32_t *bounds, size_t step)
{
    if (step == 1)
        return lanes_widen(bounds + 1) - lanes_widen(bounds) - 1;
    lanes_t pairs;
    memcpy(&pairs, bounds, sizeof pairs);
    return (pairs >> 32) - (pairs & UINT32_MAX) - 1;
}

/* Reads an optional minus, then digits with at most one mark among them, from `count` words. */
ALWAYS_INLINE lane_numbers_t read_lanes(const lanes_t *words, int count, lanes_t lengths, char point)
{
    lanes_t digits[LONG_WORDS + 1] = {{0}}, minus = {0}, marked = {0}, after = {0}, bad = {0}, mantissa = {0};
    for (int w = 0; w < count; w++) {
        lanes_t outside = (uint64_t)(64 * (w + 1)) - (lengths << 3); /* bits of the word before the field */
        lanes_t word = words[w] ^ EACH_BYTE('0');
        lanes_t sign = bytes_equal(word, '-' ^ '0') & lanes_shift(0xff, outside);
        digits[w] = word & lanes_shift(UINT64_MAX, lanes_not_negative(outside)) & ~sign;
        minus |= sign;
    }
    for (int w = 0; w < count; w++) {
        lanes_t mark = bytes_equal(digits[w], (uint8_t)(point ^ '0')) & EACH_BYTE(1);
        lanes_t moved = marked;
        marked |= (lanes_t)(mark != 0);
        moved |= ((mark << 8) - 1) & marked;
        digits[w] = blend(moved, digits[w] << 8 | digits[w + 1] >> 56, digits[w]);
        after += ~moved & EACH_BYTE(1);
        bad |= lanes_beyond_digits(digits[w]);
    }
    mantissa = lanes_value(digits[0]) + lanes_times(lanes_value(digits[1]), 100000000);
    if (count == LONG_WORDS) {
        lanes_t top = lanes_value(digits[2]);
        mantissa += top * UINT64_C(10000000000000000);
        bad |= (lanes_t)((signed_lanes_t)top >= 1844);
    }
    lanes_t negative = (lanes_t)(minus != 0);
    bad |= (lengths + negative + marked - 1) >> 63; /* no digits */
    bad |= ((uint64_t)(8 * count) - lengths) >> 63;
    return (lane_numbers_t){mantissa, lanes_sum_bytes(after) & marked, negative << 63, bad};
}

/* Numbers of up to 16 bytes, which need one exact division. False if some lane holds anything else. */
ALWAYS_INLINE bool convert_short(const lanes_t *words, lanes_t lengths, char point, double *values,
                                 lanes_t *digits)
{
    lane_numbers_t read = read_lanes(words, SHORT_WORDS, lengths, point);
    if (lanes_set(read.bad | read.mantissa >> 52))
        return false;
    lane_reals_t whole = (lane_reals_t)(read.mantissa | UINT64_C(0x433) << 52) - 0x1p52;
    lanes_t value = (lanes_t)(whole / lanes_look_up(decimal_powers, read.places)) | read.sign;
    memcpy(values, &value, sizeof value);
    *digits |= read.mantissa;
    return true;
}

/* Drops the last `bytes` bytes (1 to 7) of the fields in the chosen lanes. */
ALWAYS_INLINE void drop_ending(lanes_t *words, lanes_t *lengths, lanes_t chosen, int bytes)
{
    for (int w = 0; w <= LONG_WORDS; w++) {
        lanes_t earlier = w < LONG_WORDS ? words[w + 1] >> (64 - 8 * bytes) : (lanes_t){0};
        words[w] = blend(chosen, words[w] << (8 * bytes) | earlier, words[w]);
    }
    *lengths -= chosen & (uint64_t)bytes;
}

/* Removes an ending such as e-05, and returns its value. */
ALWAYS_INLINE lanes_t take_exponent(lanes_t *words, lanes_t *lengths)
{
    lanes_t lead = (words[0] >> 32 & 0xffff) | 0x20, digits = (words[0] ^ EACH_BYTE('0')) >> 48;
    lanes_t down = (lanes_t)(lead == ('e' | '-' << 8)), up = (lanes_t)(lead == ('e' | '+' << 8));
    lanes_t present =
        (down | up) & (lanes_t)(lanes_beyond_digits(digits) == 0) & (lanes_t)((signed_lanes_t)*lengths > 4);
    lanes_t size = lanes_times(digits & 0xff, 10) + (digits >> 8);
    drop_ending(words, lengths, present, 4);
    return ((size ^ down) - down) & present;
}

/* Up to 19 digits and an exponent. Whatever else the lanes hold is read on its own. */
static void convert_long(const fields_t *fields, size_t first, converted_t *out)
{
    const int32_t *bounds = fields->bounds + first * fields->step;
    lanes_t words[LONG_WORDS + 1], lengths = field_lengths(bounds, fields->step);
    lanes_load(words, fields->text, bounds + 1, fields->step);
    lanes_load(words + 2, fields->text - 16, bounds + 1, fields->step);
    lanes_t returns = (lanes_t)(words[0] >> 56 == '\r') & (lanes_t)(lengths != 0);
    if (lanes_set(returns))
        drop_ending(words, &lengths, returns, 1);
    lanes_t exponents = take_exponent(words, &lengths);
    lane_numbers_t read = read_lanes(words, LONG_WORDS, lengths, fields->point);
    exponents -= read.places;

    lanes_t divisor = -exponents, hard = read.bad | read.mantissa >> 52 | divisor >> 4;
    lane_reals_t whole = (lane_reals_t)(read.mantissa | UINT64_C(0x433) << 52) - 0x1p52;
    lanes_t value = (lanes_t)(whole / lanes_look_up(decimal_powers, divisor)) | read.sign;
    memcpy(out->values + first, &value, sizeof value);
    lanes_t extreme = (lanes_t)((signed_lanes_t)exponents > DECIMAL_EXACT_POWER) |
                      (lanes_t)((signed_lanes_t)divisor > DECIMAL_EXACT_POWER);
    lanes_t digits = (read.mantissa | extreme) & (lanes_t)(read.bad == 0);
    for (int lane = 0; lane < LANES; lane++)
        out->digits |= digits[lane];

    for (unsigned left = lanes_set(hard); left; left &= left - 1) {
        size_t lane = (size_t)__builtin_ctz(left);
        double *target = &out->values[first + lane];
        if (read.bad[lane])
            convert_one(fields, first + lane, out);
        else
            *target = copysign(decimal_compose(read.mantissa[lane], (int)exponents[lane]), *target);
    }
}

ALWAYS_INLINE size_t convert_groups(const fields_t *given, size_t step, converted_t *out)
{
    const fields_t fields = *given;
    double *values = out->values;
    lanes_t digits = {0};
    size_t first = 0;
    for (; first + LANES <= fields.count; first += LANES) {
        const int32_t *bounds = fields.bounds + first * step;
        lanes_t words[SHORT_WORDS], lengths = field_lengths(bounds, step);
        lanes_load(words, fields.text, bounds + 1, step);
        if (lanes_set((16 - lengths) >> 63) ||
            !convert_short(words, lengths, fields.point, values + first, &digits))
            convert_long(given, first, out);
    }
    for (int lane = 0; lane < LANES; lane++)
        out->digits |= digits[lane];
    return first;
}

/* False if some lane is not 1 to 7 digits after a space. */
ALWAYS_INLINE bool read_index_lanes(const char *text, const int32_t *bounds, uint32_t *indices)
{
    lanes_t words[2];
    lanes_load(words, text, bounds, 2);
    lanes_t digits = words[0] ^ EACH_BYTE('0'), before = (lanes_t)((lane_bytes_t)digits > 9);
    before |= before >> 8;
    before |= before >> 16;
    before |= before >> 32;
    lanes_t space = bytes_equal(words[0], ' ') & before & ~(before >> 8);
    lane_halves_t values = __builtin_convertvector(lanes_value(digits & ~before), lane_halves_t);
    memcpy(indices, &values, sizeof values);
    return lanes_set(space << 8) == (1U << LANES) - 1;
}
#endif

static void numbers(const fields_t *fields, converted_t *out)
{
    size_t field = 0;
    out->odd_count = 0;
    out->digits = 0;
#ifdef LANES
    field = fields->step == 1 ? convert_groups(fields, 1, out) : convert_groups(fields, 2, out);
#endif
    for (; field < fields->count; field++)
        convert_one(fields, field, out);
}

static index_range_t range_of(const uint32_t *indices, size_t count)
{
    uint32_t least = count ? indices[0] : UINT32_MAX, most = count ? indices[0] : 0, descents = 0;
    for (size_t i = 1; i < count; i++) {
        least = indices[i] < least ? indices[i] : least;
        most = indices[i] > most ? indices[i] : most;
        descents += indices[i] <= indices[i - 1];
    }
    return (index_range_t){least, most, descents};
}

static bool indices(const fields_t *given, uint32_t *out, index_range_t *range)
{
    const fields_t pairs = *given;
    for (size_t pair = 0; pair < pairs.count;) {
#ifdef LANES
        if (pair + LANES <= pairs.count &&
            read_index_lanes(pairs.text, pairs.bounds + 2 * pair, out + pair)) {
            pair += LANES;
            continue;
        }
#endif
        if (!read_index(pairs.text + pairs.bounds[2 * pair], out + pair))
            return false;
        pair++;
    }
    *range = range_of(out, pairs.count);
    return true;
}

static bool all_floats(const double *values, size_t count)
{
    uint64_t inexact = 0;
    for (size_t i = 0; i < count; i++)
        inexact += (float)values[i] != values[i];
    return inexact == 0;
}

static void narrow(const double *values, size_t count, float *floats)
{
    for (size_t i = 0; i < count; i++)
        floats[i] = (float)values[i];
}

static void hash(const void *data, size_t size, uint64_t result[2])
{
    XXH128_hash_t sum = XXH3_128bits(data, size);
    result[0] = sum.low64;
    result[1] = sum.high64;
}

const scan_kernels_t ISA_NAME(scan_table) = {mark_cells, mark_pairs, numbers, indices,
                                             all_floats, narrow,     hash};
