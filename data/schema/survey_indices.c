/* Which LIBSVM indices a shard uses. Hashed features fill little of their range, and a job then numbers only
 * those in use. */
#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/limits.h"
#include "data/schema/survey_private.h"

enum {
    NARROW = 4096,        /* so few indices cost little, used or not */
    ENTRIES_A_WIDTH = 64, /* with more for each index, a pass costs far more than the unused ones do */
    SPARE_RATIO = 4,      /* a list pays only if it is so many times shorter than the range */
};

/* False as soon as there are more than `most`. A dense block counts as using all its columns. */
static bool add_block(tally_t *indices, const block_t *block, size_t most)
{
    size_t count = block->starts ? block->starts[block->rows] : block->columns;
    for (size_t i = 0; i < count && indices->count <= most; i++)
        tally_add(indices, (double)((block->starts ? block->indices[i] : i) + (size_t)block->shift), 0);
    return indices->count <= most;
}

static bool add_source(tally_t *indices, const row_source_t *source, size_t most)
{
    for (const segment_t *segment = source->segments; segment != source->segments + source->segment_count;
         segment++)
        for (size_t i = 0; i < segment->block_count; i++)
            if (!add_block(indices, &segment->blocks[i].block, most))
                return false;
    return true;
}

static bool is_worth_listing(const survey_t *survey, const source_set_t *sources)
{
    size_t entries = 0;
    for (size_t i = 0; i < sources->count; i++) {
        const row_source_t *source = sources->sources[i];
        if (source->matrix)
            return false;
        for (size_t k = 0; k < source->segment_count; k++) {
            for (size_t b = 0; b < source->segments[k].block_count; b++) {
                const block_t *block = &source->segments[k].blocks[b].block;
                entries += block->starts ? block->starts[block->rows] : block->rows * block->columns;
            }
        }
    }
    return survey->width > LIMIT_FEATURES ||
           (survey->width > NARROW && entries / ENTRIES_A_WIDTH < survey->width);
}

bool survey_find_indices(survey_t *survey, const source_set_t *sources, err_t *err)
{
    bool may_list = survey->capabilities & CAPABILITY_SPARSE_FEATURES;
    bool must_list = survey->width > LIMIT_FEATURES + 1;
    if (must_list && !may_list)
        return err_fail(
            err,
            "%s: index %zu is above %d, and the master or another worker is too old for that: upgrade "
            "it to daveqn %s",
            survey->origin, survey->width - 1, LIMIT_FEATURES, DAVEQN_VERSION);
    if (survey->format != FORMAT_LIBSVM || !may_list || !is_worth_listing(survey, sources))
        return true;
    size_t most = must_list ? LIMIT_FEATURES : survey->width / SPARE_RATIO;
    bool few = true;
    for (size_t i = 0; few && i < sources->count; i++)
        few = add_source(&survey->indices, sources->sources[i], most);
    if (survey->indices.failed)
        return err_fail(err, "out of memory");
    if (few)
        survey->filled = 0;
    else
        tally_release(&survey->indices);
    tally_sort(&survey->indices);
    return few || !must_list ||
           err_fail(err, "%s: more than the limit of %d features are in use", survey->origin, LIMIT_FEATURES);
}
