#include "solver/worker/group_sums.h"

#include "common/alloc.h"

bool group_layout_read(group_layout_t *layout, size_t features, reader_t *in)
{
    size_t count = get_u32(in);
    const uint8_t *sizes = get_raw(in, count), *seats = get_raw(in, features * sizeof(uint32_t));
    *layout = (group_layout_t){0};
    in->failed |= count > MOST_GROUPS;
    if (in->failed)
        return true;
    *layout = (group_layout_t){count, try_alloc(count + 1, sizeof(size_t), NULL),
                               try_copy(seats, features, sizeof(uint32_t), NULL)};
    if (!layout->starts || !layout->seats)
        return false;
    for (size_t g = 0; g < count; g++) {
        in->failed |= sizes[g] < 2 || sizes[g] > GROUP_SEATS;
        layout->starts[g + 1] = layout->starts[g] + group_products(sizes[g]);
    }
    for (size_t j = 0; j < features; j++) {
        uint32_t seat = layout->seats[j], group = seat / GROUP_SEATS;
        in->failed |= seat != NO_SEAT && (group >= count || seat % GROUP_SEATS >= sizes[group]);
    }
    return true;
}

void group_layout_release(group_layout_t *layout)
{
    free(layout->starts);
    free(layout->seats);
    *layout = (group_layout_t){0};
}

/* Links each entry to the last one of its group, and lists those where that may be in the same row. Few are,
 * and which cannot be foreseen, so this has no branch. Returns how many. */
static size_t link_entries(chunk_batch_t batch, const group_layout_t *layout, group_scratch_t scratch)
{
    const uint32_t *starts = batch.chunk->starts + batch.first, *features = batch.chunk->features;
    const uint32_t *seats = layout->seats;
    size_t count = 0, groups = layout->count;
    for (size_t i = 0; i < batch.count; i++)
        for (uint32_t first = starts[i], at = first, end = starts[i + 1]; at < end; at++) {
            size_t group = min_size(seats[features[at]] / GROUP_SEATS, groups);
            uint32_t previous = scratch.latest[group];
            scratch.latest[group] = at;
            scratch.previous[at] = previous;
            scratch.paired[count] = at;
            count += (group < groups) & (previous - first < at - first);
        }
    return count;
}

/* An entry's, with those of its group since the row's `first`. A link that an earlier chunk left leads
 * outside the row, or to another group. */
static void add_products(const row_chunk_t *chunk, const group_layout_t *layout, const uint32_t *previous,
                         uint32_t first, uint32_t entry, double curvature, double *products)
{
    uint32_t seat = layout->seats[chunk->features[entry]], group = seat / GROUP_SEATS;
    double factor = curvature * chunk_value(chunk, chunk->single, entry);
    for (uint32_t at = entry; previous[at] - first < at - first;) {
        at = previous[at];
        uint32_t other = layout->seats[chunk->features[at]];
        if (other / GROUP_SEATS != group || other == seat)
            return;
        size_t a = seat % GROUP_SEATS, b = other % GROUP_SEATS;
        products[layout->starts[group] + group_products(max_size(a, b)) + min_size(a, b)] +=
            factor * chunk_value(chunk, chunk->single, at);
    }
}

void group_sums_add_batch(chunk_batch_t batch, const double *curvatures, const group_layout_t *layout,
                          group_scratch_t scratch, double *products)
{
    const uint32_t *starts = batch.chunk->starts + batch.first;
    size_t count = link_entries(batch, layout, scratch), row = 0;
    for (const uint32_t *entry = scratch.paired; entry < scratch.paired + count; entry++) {
        while (starts[row + 1] <= *entry)
            row++;
        add_products(batch.chunk, layout, scratch.previous, starts[row], *entry, curvatures[row], products);
    }
}
