#include "solver/packing.h"

#include "common/alloc.h"
#include "solver/problem.h"

enum { BRIEF_EXPONENT = 0x7f80, DOUBLE_EXPONENT = 0x7ff0 }; /* in the top 16 bits; all set if not finite */

bool feature_list_init(feature_list_t *list, size_t room)
{
    *list = (feature_list_t){.at = try_resize(NULL, room, sizeof *list->at, NULL)};
    return list->at != NULL;
}

void feature_list_release(feature_list_t *list)
{
    free(list->at);
    *list = (feature_list_t){0};
}

uint32_t *feature_list_positions(const feature_list_t *list, size_t features)
{
    uint32_t *positions = try_resize(NULL, features, sizeof *positions, NULL);
    for (size_t j = 0; positions && j < features; j++)
        positions[j] = (uint32_t)list->count;
    for (size_t i = 0; positions && i < list->count; i++)
        positions[list->at[i]] = (uint32_t)i;
    return positions;
}

size_t feature_list_among(const feature_list_t *list, const uint32_t *positions, size_t count, uint32_t *own)
{
    size_t found = 0;
    for (size_t i = 0; i < list->count; i++)
        if (positions[list->at[i]] < count)
            own[found++] = (uint32_t)i;
    return found;
}

static size_t bytes_for(size_t features)
{
    return (features + 7) / 8;
}

void feature_list_write(const feature_list_t *list, size_t features, writer_t *out)
{
    uint8_t *bits = features > 0 ? writer_extend(out, bytes_for(features)) : NULL;
    if (!bits)
        return;
    memset(bits, 0, bytes_for(features));
    for (size_t i = 0; i < list->count; i++)
        bits[list->at[i] / 8] |= (uint8_t)(1 << list->at[i] % 8);
}

const uint8_t *get_feature_bits(reader_t *in, size_t features)
{
    const uint8_t *bits = get_raw(in, bytes_for(features));
    in->failed |= bits && features % 8 != 0 && bits[features / 8] >> features % 8 != 0;
    return in->failed ? NULL : bits;
}

bool feature_list_of_bits(feature_list_t *list, const uint8_t *bits, size_t features)
{
    size_t count = 0;
    for (size_t i = 0; i < bytes_for(features); i++)
        count += (size_t)__builtin_popcount(bits[i]);
    if (!feature_list_init(list, count))
        return false;
    for (size_t i = 0; i < bytes_for(features); i++)
        for (unsigned rest = bits[i]; rest != 0; rest &= rest - 1)
            list->at[list->count++] = (uint32_t)(8 * i) + (uint32_t)__builtin_ctz(rest);
    return true;
}

bool feature_list_sort(feature_list_t *list, const uint8_t *tiers)
{
    feature_list_t sorted;
    size_t next[UINT8_MAX + 1] = {0};
    if (!feature_list_init(&sorted, list->count))
        return false;
    for (size_t i = 0; i < list->count; i++)
        next[tiers[i]]++;
    for (size_t tier = UINT8_MAX + 1; tier-- > 0;) {
        size_t count = next[tier];
        next[tier] = sorted.count;
        sorted.count += count;
    }
    for (size_t i = 0; i < list->count; i++)
        sorted.at[next[tiers[i]]++] = list->at[i];
    feature_list_release(list);
    *list = sorted;
    return true;
}

packed_t get_packed(reader_t *in, size_t count, bool brief)
{
    size_t size = brief ? sizeof(brief_t) : sizeof(double);
    const uint8_t *bytes = reader_has(in, count, size) ? get_raw(in, count * size) : NULL;
    uint16_t faults = 0;
    if (bytes && brief) {
#pragma omp simd reduction(| : faults)
        for (size_t i = 0; i < count; i++)
            faults |= (packed_brief(bytes, i) & BRIEF_EXPONENT) == BRIEF_EXPONENT;
    } else if (bytes) {
        for (size_t i = 0; i < count; i++)
            faults |= (packed_brief(bytes, 4 * i + 3) & DOUBLE_EXPONENT) == DOUBLE_EXPONENT;
    }
    in->failed |= faults != 0;
    return (packed_t){bytes, brief};
}

void put_sparse_vector(writer_t *out, size_t size, const double *x)
{
    uint8_t *bits = writer_extend(out, (size + 7) / 8);
    if (!bits)
        return;
    memset(bits, 0, (size + 7) / 8);
    for (size_t i = 0; i < size; i++)
        bits[i / 8] |= (uint8_t)((x[i] != 0) << i % 8);
    for (size_t i = 0; i < size; i++)
        if (x[i] != 0)
            put_f64(out, x[i]);
}

void get_sparse_vector(reader_t *in, size_t size, double *x)
{
    const uint8_t *bits = get_feature_bits(in, size);
    for (size_t i = 0; i < size; i++)
        x[i] = bits && (bits[i / 8] >> i % 8 & 1) ? get_finite(in) : 0;
}
