#include "solver/overlaps.h"

#include <math.h>

#include "common/alloc.h"

_Static_assert(sizeof(overlap_t) == 2 * sizeof(uint32_t) + sizeof(float), "an overlap travels as it lies");

/* Leaves in `ends` where each feature's pairs end. */
static void sort_by_first(const overlap_list_t *list, size_t features, size_t *ends, overlap_t *sorted)
{
    for (size_t i = 0; i < list->count; i++)
        ends[list->at[i].first + 1]++;
    for (size_t j = 0; j < features; j++)
        ends[j + 1] += ends[j];
    for (size_t i = 0; i < list->count; i++)
        sorted[ends[list->at[i].first]++] = list->at[i];
}

/* For pairs with the same first feature. `sums` is zero before and after. */
static void merge_run(const overlap_t *run, size_t count, double least, float *sums, overlap_list_t *list)
{
    for (size_t i = 0; i < count; i++)
        sums[run[i].second] += run[i].amount;
    for (size_t i = 0; i < count; i++) {
        float sum = sums[run[i].second];
        sums[run[i].second] = 0;
        if (sum >= least && sum > 0)
            overlap_list_add(list, run[i].first, run[i].second, fminf(sum, 1));
    }
}

void overlap_list_merge(overlap_list_t *list, size_t features, double least)
{
    overlap_t *sorted = try_resize(NULL, list->count, sizeof *sorted, NULL);
    size_t *ends = try_alloc(features + 1, sizeof *ends, NULL);
    float *sums = try_alloc(features, sizeof *sums, NULL);
    bool ok = sorted && ends && sums;
    if (ok)
        sort_by_first(list, features, ends, sorted);
    list->count = 0;
    for (size_t j = 0, start = 0; ok && j < features; start = ends[j++])
        merge_run(sorted + start, ends[j] - start, least, sums, list);
    free(sorted);
    free(ends);
    free(sums);
}

void overlap_list_write(const overlap_list_t *list, size_t features, writer_t *out)
{
    size_t count = min_size(list->count, min_size(SENT_OVERLAPS * features, UINT32_MAX));
    put_u32(out, (uint32_t)count);
    if (count > 0)
        put_raw(out, list->at, count * sizeof *list->at);
}

static overlap_t overlap_at(packed_overlaps_t overlaps, size_t i)
{
    overlap_t overlap;
    memcpy(&overlap, overlaps.bytes + i * sizeof overlap, sizeof overlap);
    return overlap;
}

packed_overlaps_t get_overlaps(reader_t *in, size_t features)
{
    packed_overlaps_t overlaps = {.count = get_u32(in)};
    in->failed |= overlaps.count > SENT_OVERLAPS * features;
    overlaps.bytes = get_raw(in, overlaps.count * sizeof(overlap_t));
    for (size_t i = 0; !in->failed && i < overlaps.count; i++) {
        overlap_t pair = overlap_at(overlaps, i);
        in->failed =
            !(pair.first < pair.second && pair.second < features && pair.amount > 0 && pair.amount <= 1);
    }
    return in->failed ? (packed_overlaps_t){0} : overlaps;
}

void overlap_list_extend(overlap_list_t *list, packed_overlaps_t more, const feature_list_t *places)
{
    overlap_t *at = try_resize(list->at, list->count + more.count, sizeof *at, NULL);
    if (!at)
        return;
    *list = (overlap_list_t){list->count, list->count + more.count, at};
    for (size_t i = 0; i < more.count; i++) {
        overlap_t pair = overlap_at(more, i);
        overlap_list_add(list, places->at[pair.first], places->at[pair.second], pair.amount);
    }
}
