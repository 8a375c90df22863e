#include "data/store/dataset.h"

bool dataset_prepare_ids(const dataset_t *dataset, err_t *err)
{
    row_numbering_t *prepared = NULL;
    for (size_t i = 0; i < dataset->block_count; i++) {
        row_numbering_t *numbering = dataset->blocks[i].numbering;
        if (numbering && numbering != prepared && !numbering->prepare(numbering, err))
            return false;
        prepared = numbering;
    }
    return true;
}

void block_row_ids(const block_t *block, size_t first, size_t count, uint64_t *ids)
{
    if (block->numbering) {
        block->numbering->find(block->numbering, block->position + first, count, ids);
        return;
    }
    for (size_t i = 0; i < count; i++)
        ids[i] = block->position + first + i;
}
