#include "common/isa.h"

#include <stdlib.h>
#include <string.h>

static isa_t supported(void)
{
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !__builtin_cpu_supports("bmi2"))
        return ISA_PORTABLE;
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
        !__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512vl"))
        return ISA_AVX2;
    return ISA_AVX512;
#else
    return ISA_PORTABLE;
#endif
}

isa_t isa_best(void)
{
    const char *cap = getenv("DAVEQN_ISA");
    isa_t best = supported();
    for (isa_t isa = ISA_PORTABLE; cap && isa < best; isa++)
        if (strcmp(cap, isa_name(isa)) == 0)
            return isa;
    return best;
}

const char *isa_name(isa_t isa)
{
    static const char *const names[ISA_COUNT] = {"portable", "avx2", "avx512"};
    return names[isa];
}
