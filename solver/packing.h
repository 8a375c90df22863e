/* The short forms in which the wide methods send sets of features and vectors. */
#ifndef SOLVER_PACKING_H
#define SOLVER_PACKING_H

#include <string.h>

#include "common/bytes.h"

/* Distinct features. */
typedef struct {
    size_t count;
    uint32_t *at;
} feature_list_t;

bool feature_list_init(feature_list_t *list, size_t room); /* empty; false when memory runs out */
void feature_list_release(feature_list_t *list);

/* The position in the list of each of the `features`, or the list's count if it is not there. The caller
 * frees. NULL when memory runs out. */
uint32_t *feature_list_positions(const feature_list_t *list, size_t features);

/* Lists in `own` the places in the list of those features whose position is below `count`. Returns how many.
 */
size_t feature_list_among(const feature_list_t *list, const uint32_t *positions, size_t count, uint32_t *own);

/* A list travels as one bit for each of the `features` that it could hold. */
void feature_list_write(const feature_list_t *list, size_t features, writer_t *out);
const uint8_t *get_feature_bits(reader_t *in, size_t features); /* borrowed; NULL fails the reader */
bool feature_list_of_bits(feature_list_t *list, const uint8_t *bits,
                          size_t features); /* ascending; as init */

/* A shard numbers its features by their tiers, highest first and otherwise in the list's order. A tier tells
 * how common a feature is, so the numbers that a pass needs most share their cache lines. False when memory
 * runs out. */
bool feature_list_sort(feature_list_t *list, const uint8_t *tiers);

/* The number of bits in the count of a feature's rows. */
static inline uint8_t feature_tier(uint32_t count)
{
    return (uint8_t)(63 - __builtin_clzll(2 * (uint64_t)count + 1));
}

/* A vector with many zeros travels as the bits of its other places, and the numbers there. */
void put_sparse_vector(writer_t *out, size_t size, const double *x);
void get_sparse_vector(reader_t *in, size_t size, double *x); /* NaN and infinity fail the reader */

/* A brief number is the upper half of a float: 8 bits of precision, and the whole range. */
typedef uint16_t brief_t;
enum { BRIEF_SIGN = 0x8000, LARGEST_BRIEF = 0x7f7f };

/* The nearest finite one. */
static inline brief_t brief_of(double value)
{
    float single = (float)value;
    uint32_t bits;
    memcpy(&bits, &single, sizeof bits);
    int32_t size = (int32_t)(((bits & INT32_MAX) + (1U << 15)) >> 16);
    return (brief_t)((bits >> 16 & BRIEF_SIGN) | (uint32_t)(size < LARGEST_BRIEF ? size : LARGEST_BRIEF));
}

static inline double brief_value(brief_t brief)
{
    uint32_t bits = (uint32_t)brief << 16;
    float single;
    memcpy(&single, &bits, sizeof single);
    return single;
}

/* Numbers as they lie in a message, which may be misaligned. */
typedef struct {
    const uint8_t *bytes;
    bool brief; /* otherwise they are doubles */
} packed_t;

packed_t get_packed(reader_t *in, size_t count, bool brief); /* fails the reader unless all are finite */

static inline brief_t packed_brief(const uint8_t *bytes, size_t i)
{
    brief_t brief;
    memcpy(&brief, bytes + i * sizeof brief, sizeof brief);
    return brief;
}

static inline void packed_set_brief(uint8_t *bytes, size_t i, brief_t brief)
{
    memcpy(bytes + i * sizeof brief, &brief, sizeof brief);
}

static inline float packed_float(const uint8_t *bytes, size_t i)
{
    float value;
    memcpy(&value, bytes + i * sizeof value, sizeof value);
    return value;
}

static inline double packed_double(const uint8_t *bytes, size_t i)
{
    double value;
    memcpy(&value, bytes + i * sizeof value, sizeof value);
    return value;
}

#endif
