/* The few operations of scan.isa.c that need an instruction set's own words. A text_words_t is one 64-bit
 * word of text from each of LANES fields. Without AVX2, LANES is not defined and fields are read one at a
 * time. */
#ifndef DATA_TEXT_TEXT_SIMD_H
#define DATA_TEXT_TEXT_SIMD_H

#include <stdint.h>
#include <string.h>

#include "common/decimal.h"

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define EACH_BYTE(byte) (UINT64_C(0x0101010101010101) * (uint8_t)(byte))

#if defined(__AVX512BW__)
#include <immintrin.h>
#define LANES 8
#define NATIVE(name) _mm512_##name
typedef __m512i native_t;
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#define NATIVE(name) _mm256_##name
typedef __m256i native_t;
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

/* One bit for each of 64 bytes that equals `byte`. */
ALWAYS_INLINE uint64_t bytes_matching(const char *text, char byte)
{
    uint64_t bits = 0;
#if defined(__AVX512BW__)
    bits = _mm512_cmpeq_epi8_mask(_mm512_loadu_si512(text), _mm512_set1_epi8(byte));
#elif defined(__AVX2__)
    for (int at = 0; at < 64; at += 32) {
        __m256i same =
            _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)(text + at)), _mm256_set1_epi8(byte));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(same) << at;
    }
#elif defined(__SSE2__)
    for (int at = 0; at < 64; at += 16) {
        __m128i same = _mm_cmpeq_epi8(_mm_loadu_si128((const void *)(text + at)), _mm_set1_epi8(byte));
        bits |= (uint64_t)_mm_movemask_epi8(same) << at;
    }
#else
    for (int at = 0; at < 64; at += 8) {
        uint64_t word, low = EACH_BYTE(0x7f);
        memcpy(&word, text + at, sizeof word);
        word ^= EACH_BYTE(byte);
        uint64_t zero = ~(((word & low) + low) | word | low);
        bits |= ((zero >> 7) * UINT64_C(0x0102040810204080) >> 56) << at;
    }
#endif
    return bits;
}

/* The same for spaces, tabs and line ends. A byte is blank if it equals this table's entry for its low bits.
 */
ALWAYS_INLINE uint64_t bytes_blank(const char *text)
{
#ifdef LANES
    __m128i table = _mm_setr_epi8(' ', 0, 0, 0, 0, 0, 0, 0, 0, '\t', '\n', 0, 0, '\r', 0, 0);
#endif
#if defined(__AVX512BW__)
    __m512i bytes = _mm512_loadu_si512(text);
    return _mm512_cmpeq_epi8_mask(bytes, _mm512_shuffle_epi8(_mm512_broadcast_i32x4(table), bytes));
#elif defined(__AVX2__)
    uint64_t bits = 0;
    for (int at = 0; at < 64; at += 32) {
        __m256i bytes = _mm256_loadu_si256((const void *)(text + at));
        __m256i same =
            _mm256_cmpeq_epi8(bytes, _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), bytes));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(same) << at;
    }
    return bits;
#else
    return bytes_matching(text, ' ') | bytes_matching(text, '\t') | bytes_matching(text, '\n') |
           bytes_matching(text, '\r');
#endif
}

/* Writes origin + i for each set bit i, and perhaps 16 items of rubbish after them. Returns their end. */
ALWAYS_INLINE int32_t *put_positions(int32_t *out, uint64_t bits, int32_t origin)
{
    int32_t *end = out + __builtin_popcountll(bits);
#if defined(__AVX512BW__)
    __m512i at = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    if (__builtin_expect(end - out <= 16, 1)) {
        /* Extracting the set bits from a pattern of all positions' kth bits gives the answers' kth bits. */
        static const uint64_t patterns[] = {0xaaaaaaaaaaaaaaaa, 0xcccccccccccccccc, 0xf0f0f0f0f0f0f0f0,
                                            0xff00ff00ff00ff00, 0xffff0000ffff0000, 0xffffffff00000000};
        at = _mm512_set1_epi32(origin);
        for (int k = 0; k < 6; k++)
            at = _mm512_mask_or_epi32(at, (__mmask16)_pext_u64(patterns[k], bits), at,
                                      _mm512_set1_epi32(1 << k));
        _mm512_storeu_si512(out, at);
        return end;
    }
    at = _mm512_add_epi32(at, _mm512_set1_epi32(origin));
    for (int quarter = 0; quarter < 4; quarter++, bits >>= 16) {
        _mm512_storeu_si512(out, _mm512_maskz_compress_epi32((__mmask16)bits, at));
        out += __builtin_popcount((uint16_t)bits);
        at = _mm512_add_epi32(at, _mm512_set1_epi32(16));
    }
#elif defined(__AVX2__)
    do {
#pragma GCC unroll 12
        for (int i = 0; i < 12; i++, bits &= bits - 1)
            *(volatile int32_t *)out++ =
                origin + (int32_t)_tzcnt_u64(bits); /* faster than packing a vector */
    } while (bits);
#else
    for (; bits; bits &= bits - 1)
        *out++ = origin + __builtin_ctzll(bits);
#endif
    return end;
}

#ifdef LANES
typedef uint64_t text_words_t __attribute__((vector_size(8 * LANES)));
typedef int64_t text_signed_t __attribute__((vector_size(8 * LANES)));
typedef uint8_t lane_bytes_t __attribute__((vector_size(8 * LANES)));
typedef double text_reals_t __attribute__((vector_size(8 * LANES)));
typedef uint32_t lane_halves_t __attribute__((vector_size(4 * LANES)));

ALWAYS_INLINE native_t load_alternate(const char *text, const int32_t *ends, size_t step)
{
    __m256i low = _mm256_loadu2_m128i((const void *)(text + ends[2 * step]), (const void *)(text + ends[0]));
#if LANES == 8
    __m512i all = _mm512_castsi256_si512(low);
    all = _mm512_inserti32x4(all, _mm_loadu_si128((const void *)(text + ends[4 * step])), 2);
    return _mm512_inserti32x4(all, _mm_loadu_si128((const void *)(text + ends[6 * step])), 3);
#else
    return low;
#endif
}

/* The 16 bytes before text + ends[lane * step]: words[0] is the last 8, and words[1] the 8 before. */
ALWAYS_INLINE void text_simd_load(text_words_t words[2], const char *text, const int32_t *ends, size_t step)
{
    native_t even = load_alternate(text - 16, ends, step), odd = load_alternate(text - 16, ends + step, step);
    words[0] = (text_words_t)NATIVE(unpackhi_epi64)(even, odd);
    words[1] = (text_words_t)NATIVE(unpacklo_epi64)(even, odd);
}

ALWAYS_INLINE text_words_t text_simd_widen(const int32_t *values)
{
#if LANES == 8
    return (text_words_t)_mm512_cvtepi32_epi64(_mm256_loadu_si256((const void *)values));
#else
    return (text_words_t)_mm256_cvtepi32_epi64(_mm_loadu_si128((const void *)values));
#endif
}

/* A count of 64 or more, or a negative one, gives 0. */
ALWAYS_INLINE text_words_t text_simd_shift(uint64_t bits, text_words_t counts)
{
    return (text_words_t)NATIVE(sllv_epi64)((native_t)((text_words_t){0} + bits), (native_t)counts);
}

/* For numbers that fit in 32 bits. */
ALWAYS_INLINE text_words_t text_simd_not_negative(text_words_t numbers)
{
    return (text_words_t)NATIVE(max_epi32)((native_t)numbers, (native_t){0});
}

ALWAYS_INLINE text_words_t text_words_times(text_words_t halves, uint32_t factor)
{
    return (text_words_t)NATIVE(mul_epu32)((native_t)halves, (native_t)((text_words_t){0} + factor));
}

ALWAYS_INLINE text_words_t text_simd_sum_bytes(text_words_t words)
{
    return (text_words_t)NATIVE(sad_epu8)((native_t)words, (native_t){0});
}

/* How far each byte exceeds 9. */
ALWAYS_INLINE text_words_t text_simd_beyond_digits(text_words_t words)
{
    return (text_words_t)NATIVE(subs_epu8)((native_t)words, NATIVE(set1_epi8)(9));
}

/* The number that eight digit values spell. */
ALWAYS_INLINE text_words_t text_simd_value(text_words_t digits)
{
    native_t twos = NATIVE(maddubs_epi16)((native_t)digits, NATIVE(set1_epi16)(0x010a));
    text_words_t fours = (text_words_t)NATIVE(madd_epi16)(twos, NATIVE(set1_epi32)(0x00010064));
    return text_words_times(fours, 10000) + (fours >> 32);
}

/* One bit for each lane that is not zero. */
ALWAYS_INLINE unsigned text_simd_set(text_words_t lanes)
{
#if LANES == 8
    return _mm512_test_epi64_mask((native_t)lanes, (native_t)lanes);
#else
    return (unsigned)_mm256_movemask_pd((__m256d)(lanes == 0)) ^ 15U;
#endif
}

/* Ten to the power of each exponent % 16. */
ALWAYS_INLINE text_reals_t text_simd_power(text_words_t exponents)
{
#if LANES == 8
    return _mm512_permutex2var_pd(_mm512_loadu_pd(decimal_powers), (native_t)exponents,
                                  _mm512_loadu_pd(decimal_powers + 8));
#else
    /* The upper halves of the doubles from 1 to 1e7, whose lower halves are zero. */
    native_t halves = _mm256_setr_epi32(0x3ff00000, 0x40240000, 0x40590000, 0x408f4000, 0x40c38800,
                                        0x40f86a00, 0x412e8480, 0x416312d0);
    text_words_t small = (text_words_t)_mm256_permutevar8x32_epi32(halves, (native_t)exponents) << 32;
    return (text_reals_t)small *
           _mm256_blendv_pd(_mm256_set1_pd(1), _mm256_set1_pd(1e8), (__m256d)(exponents << 60));
#endif
}
#endif

#endif
