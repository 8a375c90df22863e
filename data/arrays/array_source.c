#include "data/arrays/array_source.h"

#include <inttypes.h>

#include "common/alloc.h"
#include "data/store/loops.h"

static char *place(row_source_t *source, uint64_t line, bool needed)
{
    (void)needed;
    return must_format("%s, row %" PRIu64, source->name, ((array_source_t *)source)->first_row + line);
}

static bool first_id(row_source_t *source, uint64_t *id, err_t *err)
{
    (void)err;
    *id = ((array_source_t *)source)->first_row;
    return true;
}

static void destroy(row_source_t *source)
{
    source_release_segments(source);
    names_free(&source->columns);
    cell_rules_release(&source->rules);
    free(((array_source_t *)source)->description);
    free(source);
}

row_source_t *array_source_add(source_set_t *set, array_source_t *arrays, const char *name, char *description,
                               uint64_t first_row)
{
    static const source_kind_t kind = {place, first_id, destroy};
    arrays->source = (row_source_t){&kind, name, description, .hash = {first_row}};
    arrays->description = description;
    arrays->first_row = first_row;
    set->sources[set->count++] = &arrays->source;
    return &arrays->source;
}

bool array_source_add_segment(row_source_t *source, segment_t *segment, err_t *err)
{
    uint64_t chain[] = {source->hash[0], source->hash[1], segment->hash[0], segment->hash[1], segment->width};
    store_loops()->hash(chain, sizeof chain, source->hash);
    return source_add_segment(source, segment, err);
}

size_t element_size(element_type_t type)
{
    static const size_t sizes[] = {
        [ELEMENT_DOUBLE] = 8, [ELEMENT_FLOAT] = 4,  [ELEMENT_INT8] = 1,  [ELEMENT_INT16] = 2,
        [ELEMENT_INT32] = 4,  [ELEMENT_INT64] = 8,  [ELEMENT_UINT8] = 1, [ELEMENT_UINT16] = 2,
        [ELEMENT_UINT32] = 4, [ELEMENT_UINT64] = 8,
    };
    return (size_t)type < COUNT_OF(sizes) ? sizes[type] : 0;
}
