/* Seeded pseudo-random numbers (SplitMix64), the same on every machine. Not for secrets. */
#ifndef COMMON_RANDOM_H
#define COMMON_RANDOM_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t state; /* any value is a seed */
} random_t;

static inline uint64_t random_next(random_t *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

/* In [0, 1). */
static inline double random_uniform(random_t *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

/* In [0, bound). */
static inline size_t random_below(random_t *random, size_t bound)
{
    return (size_t)(random_uniform(random) * (double)bound);
}

#endif
