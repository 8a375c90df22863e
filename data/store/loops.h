/* The vector loops that copy values into blocks and hash them. */
#ifndef DATA_STORE_LOOPS_H
#define DATA_STORE_LOOPS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    bool (*all_floats)(const double *values, size_t count);
    void (*narrow)(const double *values, size_t count, float *floats);
    /* floats[places[i] - shift] = values[i] */
    void (*scatter)(const double *values, const uint32_t *places, size_t count, ptrdiff_t shift,
                    float *floats);
    /* XXH3's 128 bits. */
    void (*hash)(const void *data, size_t size, uint64_t hash[2]);
} store_loops_t;

const store_loops_t *store_loops(void); /* the best for this processor */

#endif
