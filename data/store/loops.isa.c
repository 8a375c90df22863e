#include "data/store/loops.h"

#include <float.h>
#include <math.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "common/alloc.h"
#include "common/isa.h"

/* A cache line, and few enough rows that the processor overlaps the sums of several columns. */
enum { SUMMED_COLUMNS = 8, SUMMED_ROWS = 16 };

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

/* Whether `whole` over `power` rounds to the value. A fused product gives the exact remainder, which is then
 * within half of the value's last place, and spares the slow division. */
static inline bool divides_back(double whole, double power, double value)
{
#ifdef FP_FAST_FMA
    static const uint64_t EXPONENT_BITS = UINT64_C(0x7ff) << 52;
    uint64_t bits;
    double first_place;
    memcpy(&bits, &value, sizeof bits);
    bits &= EXPONENT_BITS;
    memcpy(&first_place, &bits, sizeof bits);
    return fabs(fma(value, power, -whole)) <= first_place * (power * (DBL_EPSILON / 2));
#else
    return whole / power == value;
#endif
}

static inline int32_t scale_one(double value, double power)
{
    double whole =
        (value * power + 0x1.8p52) - 0x1.8p52; /* rounds, in a way that every processor vectorises */
    bool fits = divides_back(whole, power, value) & (fabs(whole) <= INT32_MAX);
    return (int32_t)(fits ? whole : MISFIT);
}

static size_t scale(const double *restrict values, size_t count, double power, const double *restrict powers,
                    int32_t *restrict integers)
{
    uint32_t misfits = 0;
    for (size_t i = 0; i < count; i++) {
        integers[i] = scale_one(values[i], powers ? powers[i] : power);
        misfits += integers[i] == MISFIT;
    }
    return misfits;
}

static bool all_finite(const void *values, bool are_floats, size_t count)
{
    const float *floats = values;
    const double *doubles = values;
    uint32_t bad_floats = 0;
    uint64_t bad_doubles = 0;
    for (size_t i = 0; are_floats && i < count; i++)
        bad_floats |= !(fabsf(floats[i]) <= FLT_MAX);
    for (size_t i = 0; !are_floats && i < count; i++)
        bad_doubles += !(fabs(doubles[i]) <= DBL_MAX);
    return !bad_floats && !bad_doubles;
}

static size_t count_equal(const double *values, size_t count, double number)
{
    uint64_t equal = 0;
    for (size_t i = 0; i < count; i++)
        equal += values[i] == number;
    return equal;
}

static void mark_equal(const double *values, size_t count, double number, double *marks)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        marks[i] = values[i] == number ? 1 : 0;
}

/* So many columns stay in registers from row to row. */
static inline void add_columns(const double *values, size_t rows, size_t width, size_t count, double *sums)
{
    double held[SUMMED_COLUMNS];
    memcpy(held, sums, count * sizeof *sums);
    for (size_t row = 0; row < rows; row++)
#pragma omp simd
        for (size_t column = 0; column < count; column++)
            held[column] += values[row * width + column];
    memcpy(sums, held, count * sizeof *sums);
}

static void add_rows(const double *values, size_t rows, size_t width, double *sums)
{
    for (size_t top = 0; top < rows; top += SUMMED_ROWS) {
        size_t count = min_size(SUMMED_ROWS, rows - top), column = 0;
        const double *strip = values + top * width;
        for (; column + SUMMED_COLUMNS <= width; column += SUMMED_COLUMNS)
            add_columns(strip + column, count, width, SUMMED_COLUMNS, sums + column);
        for (; column < width; column++)
            add_columns(strip + column, count, width, 1, sums + column);
    }
}

static void hash(const void *data, size_t size, uint64_t result[2])
{
    XXH128_hash_t sum = XXH3_128bits(data, size);
    result[0] = sum.low64;
    result[1] = sum.high64;
}

const store_loops_t ISA_NAME(store_loops) = {all_floats, narrow,      scale,      hash,
                                             all_finite, count_equal, mark_equal, add_rows};
