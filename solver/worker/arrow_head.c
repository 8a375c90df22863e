/* A feature joins the head if some row has a rarer one outside it. Rarer features have higher numbers. */
#include "solver/worker/arrow_head.h"

#include "common/alloc.h"

/* Returns how many joined. Most rows have just one feature that is outside still, and need no more. */
static size_t mark_chunk(const row_chunk_t *chunk, bool *in_head)
{
    size_t joined = 0;
    for (size_t i = 0; i < chunk->rows; i++) {
        const uint32_t *first = chunk->features + chunk->starts[i],
                       *end = chunk->features + chunk->starts[i + 1];
        size_t outside = 0;
        for (const uint32_t *feature = first; feature < end; feature++)
            outside += !in_head[*feature];
        if (outside <= 1)
            continue;
        uint32_t rarest = 0;
        for (const uint32_t *feature = first; feature < end; feature++)
            rarest = !in_head[*feature] && *feature > rarest ? *feature : rarest;
        for (const uint32_t *feature = first; feature < end; feature++)
            in_head[*feature] |= *feature != rarest;
        joined += outside - 1;
    }
    return joined;
}

static head_search_t search(const local_rows_t *rows, bool *in_head, feature_list_t *head)
{
    size_t count = 0;
    for (size_t c = 0; c < rows->chunk_count && count <= ARROW_MOST_HEAD; c++)
        count += mark_chunk(&rows->chunks[c], in_head);
    if (count > ARROW_MOST_HEAD)
        return HEAD_NONE;
    if (!feature_list_init(head, count))
        return HEAD_OUT_OF_MEMORY;
    for (size_t j = 0; j < rows->features.count; j++)
        if (in_head[j])
            head->at[head->count++] = (uint32_t)j;
    return HEAD_FOUND;
}

head_search_t arrow_head_find(const local_rows_t *rows, feature_list_t *head)
{
    *head = (feature_list_t){0};
    if (rows->longest > ARROW_MOST_ENTRIES)
        return HEAD_NONE;
    bool *in_head = try_alloc(rows->features.count, sizeof *in_head, NULL);
    head_search_t result = in_head ? search(rows, in_head, head) : HEAD_OUT_OF_MEMORY;
    free(in_head);
    return result;
}
