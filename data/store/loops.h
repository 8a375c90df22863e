/* The vector loops that copy values into blocks and hash them. */
#ifndef DATA_STORE_LOOPS_H
#define DATA_STORE_LOOPS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MISFIT = INT32_MIN };

typedef struct {
    bool (*all_floats)(const double *values, size_t count);
    void (*narrow)(const double *values, size_t count, float *floats);
    /* Each value times its power of ten, which is `power` if `powers` is NULL; or MISFIT where that is no
     * 32-bit integer that divides back to the value. Returns the number of those. */
    size_t (*scale)(const double *values, size_t count, double power, const double *powers,
                    int32_t *integers);
    /* XXH3's 128 bits. */
    void (*hash)(const void *data, size_t size, uint64_t hash[2]);
    bool (*all_finite)(const void *values, bool are_floats, size_t count); /* otherwise they are doubles */
    size_t (*count_equal)(const double *values, size_t count, double number);
    void (*mark_equal)(const double *values, size_t count, double number, double *marks); /* with 1 or 0 */
    /* Adds each column to its sum, one row after another. */
    void (*add_rows)(const double *values, size_t rows, size_t width, double *sums);
} store_loops_t;

const store_loops_t *store_loops(void); /* the best for this processor */

#endif
