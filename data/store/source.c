#include "data/store/source.h"

#include "common/alloc.h"

bool source_add_segment(row_source_t *source, segment_t *segment, err_t *err)
{
    segment_t *longer = try_resize(source->segments, source->segment_count + 1, sizeof *longer, err);
    if (!longer) {
        segment_release(segment);
        return false;
    }
    source->segments = longer;
    source->segments[source->segment_count++] = *segment;
    *segment = (segment_t){0};
    return true;
}

void source_release_segments(row_source_t *source)
{
    for (size_t i = 0; i < source->segment_count; i++)
        segment_release(&source->segments[i]);
    free(source->segments);
    source->segments = NULL;
    source->segment_count = 0;
}

char *source_place(row_source_t *source, const segment_t *segment, size_t row, bool needed)
{
    return source->kind->place(source, segment_line(segment, row), needed);
}

bool source_blame_line(row_source_t *source, uint64_t line, err_t *err)
{
    char *place = source->kind->place(source, line, true);
    err_prefix(err, "%s", place);
    free(place);
    return false;
}

bool source_blame_row(row_source_t *source, const segment_t *segment, size_t row, err_t *err)
{
    return source_blame_line(source, segment_line(segment, row), err);
}

bool source_set_reserve(source_set_t *set, size_t sources, size_t packers, err_t *err)
{
    if (!(set->sources = try_alloc(sources, sizeof(row_source_t *), err)) ||
        !(set->packers = try_alloc(packers, sizeof *set->packers, err)))
        return false;
    set->packer_count = packers;
    return true;
}

uint64_t source_set_rows(const source_set_t *set)
{
    uint64_t rows = 0;
    for (size_t i = 0; i < set->count; i++)
        for (size_t k = 0; k < set->sources[i]->segment_count; k++)
            rows += set->sources[i]->segments[k].rows;
    return rows;
}

uint64_t source_set_bytes(const source_set_t *set)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < set->packer_count; i++)
        bytes += packer_bytes(&set->packers[i]);
    for (size_t i = 0; i < set->count; i++) {
        for (size_t k = 0; k < set->sources[i]->segment_count; k++) {
            const segment_t *segment = &set->sources[i]->segments[k];
            bytes += dict_bytes(&segment->words) + (segment->memory ? packer_bytes(segment->memory) : 0);
        }
    }
    return bytes;
}

void source_set_release(source_set_t *set)
{
    for (size_t i = 0; i < set->count; i++)
        set->sources[i]->kind->destroy(set->sources[i]);
    for (size_t i = 0; i < set->packer_count; i++)
        packer_release(&set->packers[i]);
    free(set->sources);
    free(set->packers);
    *set = (source_set_t){0};
}
