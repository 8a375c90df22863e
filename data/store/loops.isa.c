#include "data/store/loops.h"

#include <float.h>
#include <math.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "common/isa.h"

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

static inline int32_t scale_one(double value, double power)
{
    double whole =
        (value * power + 0x1.8p52) - 0x1.8p52; /* rounds, in a way that every processor vectorises */
    bool fits = (whole / power == value) & (fabs(whole) <= INT32_MAX);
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

static void hash(const void *data, size_t size, uint64_t result[2])
{
    XXH128_hash_t sum = XXH3_128bits(data, size);
    result[0] = sum.low64;
    result[1] = sum.high64;
}

const store_loops_t ISA_NAME(store_loops) = {all_floats, narrow,      scale,     hash,
                                             all_finite, count_equal, mark_equal};
