/* A field is loaded as 8-byte words that end where it ends, so each digit has a fixed place value. The bytes
 * before the field and its minus sign become zeros, the bytes before its decimal mark move up over the mark,
 * and what remains must be digits. All of that is the same for every field, so LANES go at once. */
#include "data/text/scan.h"

#include <math.h>
#include <stdlib.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "data/text/text_simd.h"

/* The ends of the lists that a marks_t is given, and for pairs what carries over from the 64 bytes before. */
typedef struct {
    int32_t *first, *mark;
    marked_line_t *line;
    uint64_t in_pair, in_word;
    size_t words;
} marker_t;

ALWAYS_INLINE void put_marks(marker_t *marker, uint64_t marks, uint64_t feeds, size_t at)
{
    for (; __builtin_expect(feeds != 0, 0); feeds &= feeds - 1) {
        ptrdiff_t through =
            marker->mark - marker->first + __builtin_popcountll(marks & (feeds ^ (feeds - 1)));
        *marker->line++ = (marked_line_t){(int32_t)at + __builtin_ctzll(feeds), (uint32_t)through};
    }
    marker->mark = put_positions(marker->mark, marks, (int32_t)at);
}

ALWAYS_INLINE void count_marks(const marker_t *marker, marks_t *out)
{
    out->mark_count = (size_t)(marker->mark - out->marks);
    out->line_count = (size_t)(marker->line - out->lines);
}

/* `within` picks the bytes that belong to the chunk. */
ALWAYS_INLINE void mark_some_cells(marker_t *marker, const char *text, size_t at, char separator,
                                   uint64_t within)
{
    uint64_t feeds = bytes_matching(text + at, '\n') & within;
    put_marks(marker, feeds | (bytes_matching(text + at, separator) & within), feeds, at);
}

static void mark_cells(const char *text, size_t size, char separator, marks_t *out)
{
    marker_t marker = {out->marks, out->marks, .line = out->lines};
    size_t at = 0;
    for (; at + 64 <= size; at += 64)
        mark_some_cells(&marker, text, at, separator, UINT64_MAX);
    mark_some_cells(&marker, text, at, separator, (UINT64_C(1) << (size - at)) - 1);
    count_marks(&marker, out);
}

ALWAYS_INLINE void mark_some_pairs(marker_t *marker, const char *text, size_t at, uint64_t within)
{
    uint64_t feeds = bytes_matching(text + at, '\n') & within,
             colons = bytes_matching(text + at, ':') & within;
    uint64_t word = ~bytes_blank(text + at) & within;
    uint64_t carried = word + (colons | marker->in_pair); /* a colon's bit carries to the end of its word */
    marker->in_pair = carried < word;
    marker->words += (size_t)__builtin_popcountll(word & ~(2 * word + marker->in_word));
    marker->in_word = word >> 63;
    put_marks(marker, colons | (carried & ~word), feeds, at);
}

static size_t mark_pairs(const char *text, size_t size, marks_t *out)
{
    marker_t marker = {out->marks, out->marks, .line = out->lines};
    size_t at = 0;
    for (; at + 64 <= size; at += 64)
        mark_some_pairs(&marker, text, at, UINT64_MAX);
    mark_some_pairs(&marker, text, at, (UINT64_C(1) << (size - at)) - 1);
    count_marks(&marker, out);
    return marker.words;
}

static void convert_one(const fields_t *fields, size_t field, converted_t *out)
{
    const int32_t *bounds = fields->bounds + field * fields->step;
    const char *start = fields->text + bounds[0] + 1;
    const char *end = *start > '9' ? NULL : decimal_scan(start, fields->point, &out->values[field]);
    if (!end || end + (*end == '\r') != fields->text + bounds[1])
        out->odd[out->odd_count++] = (uint32_t)field;
}

enum { INDEX_DIGITS = 10, SINGLE_INDICES = 16 }; /* after groups that fail, so many are read one at a time */

static bool read_index(const char *colon, uint32_t *index)
{
    const char *at = colon;
    uint64_t value = 0;
    for (uint64_t place = 1; colon - at < INDEX_DIGITS && decimal_is_digit(at[-1]); place *= 10)
        value += place * (uint64_t)(*--at - '0');
    *index = (uint32_t)value;
    return at < colon && value <= UINT32_MAX && (at[-1] == ' ' || at[-1] == '\t');
}

#ifdef LANES
enum { SHORT_WORDS = 2, LONG_WORDS = 3, LONGEST_STREAK = 16 };

typedef struct {
    text_words_t mantissa, places; /* the size is mantissa / 10^places */
    text_words_t sign;             /* a double's sign bit */
    text_words_t bad;              /* not zero where the field is something else */
} lane_numbers_t;

ALWAYS_INLINE text_words_t bytes_equal(text_words_t words, uint8_t byte)
{
    return (text_words_t)((lane_bytes_t)words == byte);
}

ALWAYS_INLINE text_words_t blend(text_words_t mask, text_words_t set, text_words_t clear)
{
    return (set & mask) | (clear & ~mask);
}

ALWAYS_INLINE text_words_t field_lengths(const int32_t *bounds, size_t step)
{
    if (step == 1)
        return text_simd_widen(bounds + 1) - text_simd_widen(bounds) - 1;
    text_words_t pairs;
    memcpy(&pairs, bounds, sizeof pairs);
    return (pairs >> 32) - (pairs & UINT32_MAX) - 1;
}

/* Reads an optional minus, then digits with at most one mark among them, from `count` words. */
ALWAYS_INLINE lane_numbers_t read_lanes(const text_words_t *words, int count, text_words_t lengths,
                                        char point)
{
    text_words_t digits[LONG_WORDS + 1] = {{0}}, minus = {0}, marked = {0}, after = {0}, bad = {0},
                                     mantissa = {0};
    for (int w = 0; w < count; w++) {
        text_words_t outside =
            (uint64_t)(64 * (w + 1)) - (lengths << 3); /* bits of the word before the field */
        text_words_t word = words[w] ^ EACH_BYTE('0');
        text_words_t sign = bytes_equal(word, '-' ^ '0') & text_simd_shift(0xff, outside);
        digits[w] = word & text_simd_shift(UINT64_MAX, text_simd_not_negative(outside)) & ~sign;
        minus |= sign;
    }
    for (int w = 0; w < count; w++) {
        text_words_t mark = bytes_equal(digits[w], (uint8_t)(point ^ '0')) & EACH_BYTE(1);
        text_words_t moved = marked;
        marked |= (text_words_t)(mark != 0);
        moved |= ((mark << 8) - 1) & marked;
        digits[w] = blend(moved, digits[w] << 8 | digits[w + 1] >> 56, digits[w]);
        after += ~moved & EACH_BYTE(1);
        bad |= text_simd_beyond_digits(digits[w]);
    }
    mantissa = text_simd_value(digits[0]) + text_words_times(text_simd_value(digits[1]), 100000000);
    if (count == LONG_WORDS) {
        text_words_t top = text_simd_value(digits[2]);
        mantissa += top * UINT64_C(10000000000000000);
        bad |= (text_words_t)((text_signed_t)top >= 1844);
    }
    text_words_t negative = (text_words_t)(minus != 0);
    bad |= (lengths + negative + marked - 1) >> 63; /* no digits */
    bad |= ((uint64_t)(8 * count) - lengths) >> 63;
    return (lane_numbers_t){mantissa, text_simd_sum_bytes(after) & marked, negative << 63, bad};
}

/* For integers below 2^52. */
ALWAYS_INLINE text_reals_t to_reals(text_words_t integers)
{
    return (text_reals_t)(integers | UINT64_C(0x433) << 52) - 0x1p52;
}

/* Numbers of up to 16 bytes need one exact division, unless some lane holds anything else. */
ALWAYS_INLINE bool are_short(lane_numbers_t read)
{
    return !text_simd_set(read.bad | read.mantissa >> 52);
}

ALWAYS_INLINE void put_shorts(lane_numbers_t read, double *values)
{
    text_words_t value = (text_words_t)(to_reals(read.mantissa) / text_simd_power(read.places)) | read.sign;
    memcpy(values, &value, sizeof value);
}

/* Drops the last `bytes` bytes (1 to 7) of the fields in the chosen lanes. */
ALWAYS_INLINE void drop_ending(text_words_t *words, text_words_t *lengths, text_words_t chosen, int bytes)
{
    for (int w = 0; w <= LONG_WORDS; w++) {
        text_words_t earlier = w < LONG_WORDS ? words[w + 1] >> (64 - 8 * bytes) : (text_words_t){0};
        words[w] = blend(chosen, words[w] << (8 * bytes) | earlier, words[w]);
    }
    *lengths -= chosen & (uint64_t)bytes;
}

/* Removes an ending such as e-05, and returns its value. */
ALWAYS_INLINE text_words_t take_exponent(text_words_t *words, text_words_t *lengths)
{
    text_words_t lead = (words[0] >> 32 & 0xffff) | 0x20, digits = (words[0] ^ EACH_BYTE('0')) >> 48;
    text_words_t down = (text_words_t)(lead == ('e' | '-' << 8)),
                 up = (text_words_t)(lead == ('e' | '+' << 8));
    text_words_t present = (down | up) & (text_words_t)(text_simd_beyond_digits(digits) == 0) &
                           (text_words_t)((text_signed_t)*lengths > 4);
    text_words_t size = text_words_times(digits & 0xff, 10) + (digits >> 8);
    drop_ending(words, lengths, present, 4);
    return ((size ^ down) - down) & present;
}

/* mantissa / 10^places for places up to 22, as a rough quotient plus a correction that are together right to
 * about 100 bits. A lane is unsure if that is too close to a tie to round. */
ALWAYS_INLINE text_reals_t divide_long(text_words_t mantissa, text_words_t places, text_words_t *unsure)
{
    text_reals_t high = to_reals(mantissa >> 12) * 0x1p12, low = to_reals(mantissa & 0xfff);
    text_reals_t rounded = high + low, rest = low - (rounded - high);
    text_reals_t power = text_simd_power(places);
    power = (text_reals_t)blend((text_words_t)((places & 16) != 0), (text_words_t)(power * 1e16),
                                (text_words_t)power);
    text_reals_t inverse = 1 / power, rough = rounded * inverse;
    text_reals_t correction = (NATIVE(fnmadd_pd)(rough, power, rounded) + rest) * inverse,
                 doubt = rough * 0x1p-90;
    __asm__("" : "+v"(rough)); /* the sums below must use the rounded product, not fuse it */
    text_reals_t above = rough + (correction + doubt), below = rough + (correction - doubt);
    *unsure = (text_words_t)above ^ (text_words_t)below;
    return above;
}

/* Up to 19 digits and an exponent. Whatever else the lanes hold is read on its own. */
static void convert_long(const fields_t *fields, size_t first, converted_t *out)
{
    const int32_t *bounds = fields->bounds + first * fields->step;
    text_words_t words[LONG_WORDS + 1], lengths = field_lengths(bounds, fields->step);
    text_simd_load(words, fields->text, bounds + 1, fields->step);
    text_simd_load(words + 2, fields->text - 16, bounds + 1, fields->step);
    text_words_t returns = (text_words_t)(words[0] >> 56 == '\r') & (text_words_t)(lengths != 0);
    if (text_simd_set(returns))
        drop_ending(words, &lengths, returns, 1);
    text_words_t exponents = take_exponent(words, &lengths);
    lane_numbers_t read = read_lanes(words, LONG_WORDS, lengths, fields->point);
    exponents -= read.places;

    text_words_t divisor = -exponents, unsure;
    text_words_t value = (text_words_t)divide_long(read.mantissa, divisor, &unsure) | read.sign;
    memcpy(out->values + first, &value, sizeof value);
    text_words_t extreme = (text_words_t)((text_signed_t)exponents > DECIMAL_EXACT_POWER) |
                           (text_words_t)((text_signed_t)divisor > DECIMAL_EXACT_POWER);

    for (unsigned left = text_simd_set(read.bad | unsure | extreme | divisor >> 63); left; left &= left - 1) {
        size_t lane = (size_t)__builtin_ctz(left);
        double *target = &out->values[first + lane];
        if (read.bad[lane])
            convert_one(fields, first + lane, out);
        else
            *target = copysign(decimal_compose(read.mantissa[lane], (int)exponents[lane]), *target);
    }
}

ALWAYS_INLINE lane_numbers_t read_group(const fields_t *fields, size_t step, size_t first)
{
    const int32_t *bounds = fields->bounds + first * step;
    text_words_t words[SHORT_WORDS];
    text_simd_load(words, fields->text, bounds + 1, step);
    return read_lanes(words, SHORT_WORDS, field_lengths(bounds, step), fields->point);
}

/* Converts groups from `first` on until one is not short. It makes no calls, so its constants stay loaded.
 * A group is divided while the next is read, since each alone is one long chain of waits. */
ALWAYS_INLINE size_t convert_run(const fields_t fields, size_t step, size_t first, converted_t *out)
{
    double *values = out->values;
    lane_numbers_t read = read_group(&fields, step, first);
    for (; first + (size_t)2 * LANES <= fields.count; first += LANES) {
        lane_numbers_t next = read_group(&fields, step, first + LANES);
        if (!are_short(read))
            return first;
        put_shorts(read, values + first);
        read = next;
    }
    if (!are_short(read))
        return first;
    put_shorts(read, values + first);
    return first + LANES;
}

__attribute__((noinline)) static size_t convert_shorts(const fields_t *fields, size_t first, converted_t *out)
{
    return fields->step == 1 ? convert_run(*fields, 1, first, out) : convert_run(*fields, 2, first, out);
}

/* Where short groups keep failing, more and more are taken as long without trying. */
static size_t convert_groups(const fields_t *fields, converted_t *out)
{
    size_t first = 0;
    for (size_t streak = 1; first + LANES <= fields->count;) {
        size_t next = convert_shorts(fields, first, out);
        streak = next > first ? 1 : streak + (streak < LONGEST_STREAK);
        first = next;
        for (size_t i = 0; i < streak && first + LANES <= fields->count; i++, first += LANES)
            convert_long(fields, first, out);
    }
    return first;
}

/* Returns zero in each lane that is not 1 to 7 digits after a space. */
ALWAYS_INLINE text_words_t read_index_lanes(const char *text, const int32_t *bounds, uint32_t *indices)
{
    text_words_t words[2];
    text_simd_load(words, text, bounds, 2);
    text_words_t digits = words[0] ^ EACH_BYTE('0'), before = text_simd_beyond_digits(digits);
    before |= before >> 8;
    before |= before >> 16;
    before |= before >> 32;
    text_words_t own = bytes_equal(before, 0);
    lane_halves_t values = __builtin_convertvector(text_simd_value(digits & own), lane_halves_t);
    memcpy(indices, &values, sizeof values);
    return bytes_equal(words[0], ' ') & ~own & own >> 8;
}

/* Reads groups from `first` on until one holds anything else, and returns its position. */
static size_t read_index_groups(const fields_t pairs, size_t first, uint32_t *out)
{
    const unsigned all = (1U << LANES) - 1;
    for (; first + (size_t)2 * LANES <= pairs.count; first += (size_t)2 * LANES) {
        const int32_t *bounds = pairs.bounds + 2 * first;
        text_words_t one = read_index_lanes(pairs.text, bounds, out + first);
        text_words_t other = read_index_lanes(pairs.text, bounds + (size_t)2 * LANES, out + first + LANES);
        if ((text_simd_set(one) & text_simd_set(other)) != all)
            break;
    }
    return first;
}
#endif

static void numbers(const fields_t *fields, converted_t *out)
{
    size_t field = 0;
    out->odd_count = 0;
#ifdef LANES
    field = convert_groups(fields, out);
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
        pair = read_index_groups(pairs, pair, out);
#endif
        for (size_t end = min_size(pair + SINGLE_INDICES, pairs.count); pair < end; pair++)
            if (!read_index(pairs.text + pairs.bounds[2 * pair], out + pair))
                return false;
    }
    *range = range_of(out, pairs.count);
    return true;
}

const scan_kernels_t ISA_NAME(scan_table) = {mark_cells, mark_pairs, numbers, indices};
