#include "data/store/loops.h"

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

static void scatter(const double *values, const uint32_t *places, size_t count, ptrdiff_t shift,
                    float *floats)
{
    enum { GROUP = 8 };
    size_t i = 0;
    for (; i + GROUP <= count; i += GROUP) {
        float group[GROUP];
        narrow(values + i, GROUP, group);
        __asm__("" : "+m"(group)); /* loading them again is cheaper than taking the vector apart */
        for (size_t k = 0; k < GROUP; k++)
            floats[places[i + k] - shift] = group[k];
    }
    for (; i < count; i++)
        floats[places[i] - shift] = (float)values[i];
}

static void hash(const void *data, size_t size, uint64_t result[2])
{
    XXH128_hash_t sum = XXH3_128bits(data, size);
    result[0] = sum.low64;
    result[1] = sum.high64;
}

const store_loops_t ISA_NAME(store_loops) = {all_floats, narrow, scatter, hash};
