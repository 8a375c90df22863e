/* An entry's *share* is its part of its feature's curvature. Two features' overlap is the sum over the rows
 * of the root of their shares' product. Each row draws one number, and keeps the entries whose shares exceed
 * it, so features that go together are kept together. A pair's term is divided by its chance of that. */
#include "solver/worker/overlap_search.h"

#include <math.h>

#include "common/alloc.h"

enum {
    MOST_KEPT = 256, /* of a row's entries; it bounds the sort */
    NEIGHBOURS = 8,  /* in order of share, which pair with an entry; features that overlap have like shares */
};

static const float SAMPLED_ROWS = 32; /* of a feature, on average; an overlap is then known to about 0.1 */
static const float MOST_RATIO = 16;   /* of two shares; beyond it, an overlap is under a quarter */

typedef struct {
    uint32_t feature;
    float share;
} kept_entry_t;

static void sort_by_share(kept_entry_t *kept, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        kept_entry_t entry = kept[i];
        size_t at = i;
        for (; at > 0 && kept[at - 1].share > entry.share; at--)
            kept[at] = kept[at - 1];
        kept[at] = entry;
    }
}

static void pair_neighbours(const kept_entry_t *kept, size_t count, overlap_list_t *found)
{
    for (size_t a = 0; a + 1 < count; a++) {
        float share = kept[a].share, weight = fmaxf(1, 1 / (SAMPLED_ROWS * share));
        size_t end = min_size(count, a + 1 + NEIGHBOURS);
        for (size_t b = a + 1; b < end && kept[b].share <= MOST_RATIO * share; b++)
            overlap_list_add(found, kept[a].feature, kept[b].feature, weight * sqrtf(share * kept[b].share));
    }
}

void overlap_search_batch(chunk_batch_t batch, const double *curvatures, const float *inverses,
                          random_t random, overlap_list_t *found)
{
    const row_chunk_t chunk = *batch.chunk;
    const uint32_t *starts = chunk.starts + batch.first;
    kept_entry_t kept[MOST_KEPT] = {0};
    for (size_t i = 0; i < batch.count; i++) {
        float least = (float)random_uniform(&random) / SAMPLED_ROWS;
        size_t count = 0;
        for (size_t at = starts[i]; at < starts[i + 1] && count < MOST_KEPT; at++) {
            double value = chunk_value(&chunk, chunk.single, at);
            float share = (float)(curvatures[i] * value * value * inverses[chunk.features[at]]);
            kept[count] = (kept_entry_t){chunk.features[at], share};
            count += share > least;
        }
        sort_by_share(kept, count);
        pair_neighbours(kept, count, found);
    }
}
