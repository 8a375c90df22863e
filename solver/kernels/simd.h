/* The widest vector of doubles that the instruction set being compiled has. For *.isa.c files only. */
#ifndef SOLVER_KERNELS_SIMD_H
#define SOLVER_KERNELS_SIMD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
enum { LANES = 8, REGISTERS = 32 };
#elif defined(__AVX2__)
#include <immintrin.h>
enum { LANES = 4, REGISTERS = 16 };
#else
enum { LANES = 2, REGISTERS = 16 };
#endif

/* Constant arguments turn such a function into a template. With a sanitizer's checks in every copy, that
 * takes minutes to compile. */
#ifdef SANITIZED
#define SPECIALISED static inline
#define UNROLLED
#else
#define SPECIALISED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#endif

/* Runs a statement in which `form` is the block's form as a constant. */
#define WITH_FORM(block, ...)                                                                                \
    do {                                                                                                     \
        if ((block)->form == VALUES_SCALED) {                                                                \
            const value_form_t form = VALUES_SCALED;                                                         \
            __VA_ARGS__;                                                                                     \
        } else if ((block)->form == VALUES_FLOAT) {                                                          \
            const value_form_t form = VALUES_FLOAT;                                                          \
            __VA_ARGS__;                                                                                     \
        } else {                                                                                             \
            const value_form_t form = VALUES_DOUBLE;                                                         \
            __VA_ARGS__;                                                                                     \
        }                                                                                                    \
    } while (0)

typedef double lanes_t __attribute__((vector_size(LANES * sizeof(double))));
typedef int64_t lane_mask_t __attribute__((vector_size(LANES * sizeof(double))));

SPECIALISED lanes_t lanes_load(const double *from)
{
    lanes_t lanes;
    memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

SPECIALISED void lanes_store(double *to, lanes_t lanes)
{
    memcpy(to, &lanes, sizeof lanes);
}

SPECIALISED lanes_t lanes_widen(const float *from)
{
#if defined(__AVX512F__)
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(__AVX2__)
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return (lanes_t){from[0], from[1]};
#endif
}

SPECIALISED lanes_t lanes_of_integers(const int32_t *from)
{
#if defined(__AVX512F__)
    return _mm512_cvtepi32_pd(_mm256_loadu_si256((const void *)from));
#elif defined(__AVX2__)
    return _mm256_cvtepi32_pd(_mm_loadu_si128((const void *)from));
#else
    return (lanes_t){from[0], from[1]};
#endif
}

SPECIALISED lane_mask_t lanes_first(size_t count)
{
    static const int64_t ramp[] = {-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0};
    lane_mask_t mask;
    memcpy(&mask, ramp + 8 - count, sizeof mask);
    return mask;
}

SPECIALISED lanes_t lanes_keep(lanes_t lanes, lane_mask_t mask)
{
    return (lanes_t)((lane_mask_t)lanes & mask);
}

/* Stores the totals of four vectors. */
SPECIALISED void lanes_total4(double *to, lanes_t a, lanes_t b, lanes_t c, lanes_t d)
{
#if defined(__AVX512F__)
    lanes_t ab = _mm512_unpacklo_pd(a, b) + _mm512_unpackhi_pd(a, b);
    lanes_t cd = _mm512_unpacklo_pd(c, d) + _mm512_unpackhi_pd(c, d);
    lanes_t halves = _mm512_shuffle_f64x2(ab, cd, 0x44) + _mm512_shuffle_f64x2(ab, cd, 0xee);
    lanes_t paired = _mm512_shuffle_f64x2(halves, halves, 0xd8);
    _mm256_storeu_pd(to, _mm512_castpd512_pd256(paired) + _mm512_extractf64x4_pd(paired, 1));
#elif defined(__AVX2__)
    lanes_t ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    lanes_store(to, _mm256_permute2f128_pd(ab, cd, 0x21) + _mm256_blend_pd(ab, cd, 0xc));
#else
    lanes_store(to, (lanes_t){a[0], b[0]} + (lanes_t){a[1], b[1]});
    lanes_store(to + 2, (lanes_t){c[0], d[0]} + (lanes_t){c[1], d[1]});
#endif
}

#endif
