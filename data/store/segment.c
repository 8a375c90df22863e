#include "data/store/segment.h"

#include "common/alloc.h"
#include "data/store/loops.h"

void segment_release(segment_t *segment)
{
    for (size_t i = 0; i < segment->block_count; i++)
        free(segment->blocks[i].places);
    dict_release(&segment->words);
    dict_release(&segment->units);
    dict_release(&segment->spellings);
    if (segment->memory)
        packer_release(segment->memory);
    free(segment->memory);
    *segment = (segment_t){0};
}

void segment_hash(segment_t *segment, const void *data, size_t size)
{
    uint64_t chain[4] = {segment->hash[0], segment->hash[1]};
    store_loops()->hash(data, size, chain + 2);
    store_loops()->hash(chain, sizeof chain, segment->hash);
}

uint64_t segment_line(const segment_t *segment, size_t row)
{
    size_t low = 0, high = segment->run_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (segment->runs[middle].row <= row)
            low = middle + 1;
        else
            high = middle;
    }
    line_run_t run = low > 0 ? segment->runs[low - 1] : (line_run_t){0, 0};
    return segment->first_line + run.line + (row - run.row);
}

char *cell_key_text(const dict_t *keys, size_t member, err_t *err)
{
    return name_try_clean(cell_key_raw(keys, member), keys->entries[member].size - sizeof(uint32_t), err);
}

size_t cell_key_column(const dict_t *keys, size_t member)
{
    uint32_t column;
    memcpy(&column, dict_key(keys, member), sizeof column);
    return column;
}

const double *grid_numbers(const grid_t *grid, size_t first, size_t count, size_t column, double *room)
{
    if (grid->segment->apart && column == grid->segment->apart_column)
        return grid->segment->apart + grid->first_row + first;
    for (size_t i = 0; i < count; i++)
        room[i] = grid_value(grid, first + i, column);
    return room;
}

excerpt_t grid_shown(const grid_t *grid, size_t row, size_t column)
{
    excerpt_t excerpt = {""};
    cell_kind_t kind = grid_kind(grid, row, column);
    if (kind == CELL_NUMBER)
        decimal_format(grid_value(grid, row, column), excerpt.text);
    if (kind == CELL_WORD)
        excerpt = name_shown(dict_key(&grid->segment->words, (size_t)grid_value(grid, row, column)) +
                             sizeof(uint32_t));
    return excerpt;
}

bool grid_weight(const grid_t *grid, size_t row, size_t column, double *weight, err_t *err)
{
    cell_kind_t kind = grid_kind(grid, row, column);
    if (kind == CELL_MISSING)
        return err_fail(err, "the row's weight is missing; `missing: drop` skips such rows");
    *weight = kind == CELL_NUMBER ? grid_value(grid, row, column) : -1;
    return *weight >= 0 || err_fail(err, "a weight must be a number that is not negative, not \"%s\"",
                                    grid_shown(grid, row, column).text);
}
