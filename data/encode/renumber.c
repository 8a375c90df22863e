#include "data/encode/renumber.h"

static bool shift_dense(block_t *block, const schema_t *schema)
{
    ptrdiff_t first = schema_find_index(schema, (size_t)block->shift);
    ptrdiff_t last = schema_find_index(schema, (size_t)block->shift + block->columns - 1);
    if (first < 0 || last != first + (ptrdiff_t)block->columns - 1)
        return false;
    block->shift = first;
    return true;
}

static bool find_all(const block_t *block, const schema_t *schema, uint32_t *features)
{
    for (size_t i = 0; i < block->starts[block->rows]; i++) {
        ptrdiff_t feature = schema_find_index(schema, block->indices[i] + (size_t)block->shift);
        if (feature < 0)
            return false;
        features[i] = (uint32_t)feature;
    }
    return true;
}

static bool copy_known(block_t *block, const schema_t *schema, size_t count, uint32_t *features,
                       arena_t *arena, err_t *err)
{
    uint32_t *starts = arena_take(arena, (block->rows + 1) * sizeof *starts, err), kept = 0;
    double *values = starts ? arena_take(arena, count * sizeof *values, err) : NULL;
    if (!values)
        return false;
    starts[0] = 0;
    for (size_t row = 0; row < block->rows; starts[++row] = kept) {
        row_entries_t entries = block_entries(block, row);
        for (size_t i = 0; i < entries.count; i++) {
            ptrdiff_t feature = schema_find_index(schema, (size_t)block_feature(block, entries, i));
            features[kept] = (uint32_t)feature;
            values[kept] = block_entry(block, row, i);
            kept += feature >= 0;
        }
    }
    *block = (block_t){block->rows, VALUES_DOUBLE, values, .starts = starts, .indices = features};
    return true;
}

bool renumber_block(block_t *block, const schema_t *schema, arena_t *arena, err_t *err)
{
    if (!block->starts && shift_dense(block, schema))
        return true;
    size_t count = block->starts ? block->starts[block->rows] : block->rows * block->columns;
    uint32_t *features = arena_take(arena, count * sizeof *features, err);
    if (!features)
        return false;
    if (!block->starts || !find_all(block, schema, features))
        return copy_known(block, schema, count, features, arena, err);
    block->indices = features;
    block->shift = 0;
    return true;
}
