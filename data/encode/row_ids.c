#include "data/encode/row_ids.h"

typedef struct {
    row_source_t *source;
    const segment_t *segment;
    uint64_t first_id; /* of the source, once prepared */
} segment_origin_t;

typedef struct {
    size_t end;               /* in the dataset */
    uint32_t origin, end_row; /* a segment_origin_t, and the same end in its segment */
} row_stretch_t;

static size_t segment_count(const row_origins_t *origins)
{
    return origins->segments.size / sizeof(segment_origin_t);
}

static bool prepare(row_numbering_t *numbering, err_t *err)
{
    row_origins_t *origins = (row_origins_t *)numbering;
    segment_origin_t *segments = (void *)origins->segments.data;
    for (size_t i = 0; i < segment_count(origins); i++)
        if (!segments[i].source->kind->first_id(segments[i].source, &segments[i].first_id, err))
            return false;
    return true;
}

static size_t stretch_of(const row_origins_t *origins, size_t position)
{
    const row_stretch_t *stretches = (const void *)origins->stretches.data;
    size_t low = 0, high = origins->stretches.size / sizeof *stretches;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (stretches[middle].end <= position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void find(const row_numbering_t *numbering, size_t position, size_t count, uint64_t *ids)
{
    const row_origins_t *origins = (const row_origins_t *)numbering;
    const row_stretch_t *stretches = (const void *)origins->stretches.data;
    const segment_origin_t *segments = (const void *)origins->segments.data;
    size_t at = stretch_of(origins, position);
    for (size_t i = 0; i < count; i++, position++) {
        if (position == stretches[at].end)
            at++;
        const segment_origin_t *origin = &segments[stretches[at].origin];
        size_t row = stretches[at].end_row - (stretches[at].end - position);
        ids[i] = origin->first_id + segment_line(origin->segment, row);
    }
}

void row_origins_start(row_origins_t *origins)
{
    *origins = (row_origins_t){.numbering = {prepare, find}};
}

void row_origins_clear(row_origins_t *origins)
{
    origins->rows = origins->stretches.size = origins->segments.size = 0;
}

void row_origins_release(row_origins_t *origins)
{
    writer_release(&origins->stretches);
    writer_release(&origins->segments);
}

bool row_origins_add(row_origins_t *origins, row_source_t *source, const segment_t *segment, size_t first_row,
                     size_t rows, err_t *err)
{
    if (rows == 0)
        return true;
    if (!writer_reserve(&origins->segments, sizeof(segment_origin_t), err) ||
        !writer_reserve(&origins->stretches, sizeof(row_stretch_t), err))
        return false;
    const segment_origin_t *segments = (const void *)origins->segments.data;
    if (segment_count(origins) == 0 || segments[segment_count(origins) - 1].segment != segment)
        put_raw(&origins->segments, &(segment_origin_t){source, segment, 0}, sizeof *segments);
    origins->rows += rows;
    row_stretch_t stretch = {origins->rows, (uint32_t)segment_count(origins) - 1,
                             (uint32_t)(first_row + rows)};
    put_raw(&origins->stretches, &stretch, sizeof stretch);
    return true;
}
