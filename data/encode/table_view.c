#include "data/encode/table_view.h"

#include "common/alloc.h"

enum { CELLS_FOR_A_GAP = 8 }; /* with more gaps, a copy is faster to sweep than their exceptions are */

static bool features_in_order(const table_view_t *view)
{
    const bound_t *features = view->binding->features;
    for (size_t i = 1; i < view->binding->count; i++)
        if (grid_place(view->grid, features[i].position) != grid_place(view->grid, features[0].position) + i)
            return false;
    return true;
}

static bool fills_in_place(const table_view_t *view)
{
    return view->gaps > 0 && view->grid->stored->block.form == VALUES_DOUBLE;
}

bool table_view_is_possible(const table_view_t *view, bool may_rearrange)
{
    if (fills_in_place(view))
        return may_rearrange;
    return view->gaps * CELLS_FOR_A_GAP <= view->grid->stored->block.rows * view->binding->count &&
           (may_rearrange || features_in_order(view));
}

/* `size` is a constant, so each copy is one move. */
static inline void move_cells(const void *first, size_t rows, size_t width, size_t size,
                              const uint32_t *moves, char *scratch)
{
    char *cells = (char *)first;
    for (size_t row = 0; row < rows; row++, cells += width * size) {
        memcpy(scratch, cells, width * size);
        for (size_t place = 0; place < width; place++)
            memcpy(cells + moves[place] * size, scratch + place * size, size);
    }
}

/* What is at each place goes to the place in `moves`. */
static void move_columns(const block_t *block, const uint32_t *moves, char *scratch)
{
    if (block->form == VALUES_DOUBLE)
        move_cells(block->values, block->rows, block->stride, sizeof(double), moves, scratch);
    else
        move_cells(block->values, block->rows, block->stride, sizeof(float), moves, scratch);
    if (block->column_powers) {
        move_cells(block->column_powers, 1, block->stride, sizeof(double), moves, scratch);
        move_cells(block->column_units, 1, block->stride, sizeof(double), moves, scratch);
    }
    exceptions_t all = block_exceptions(block, 0, block->rows);
    for (exception_t *exception = (exception_t *)all.first; exception != all.end; exception++)
        exception->place = moves[exception->place];
}

static void place_features_first(const binding_t *binding, size_t width, uint32_t *places)
{
    uint32_t next = 0;
    for (size_t column = 0; column < width; column++)
        places[column] = UINT32_MAX;
    for (size_t i = 0; i < binding->count; i++)
        places[binding->features[i].position] = next++;
    for (size_t column = 0; column < width; column++)
        if (places[column] == UINT32_MAX)
            places[column] = next++;
}

static bool bring_features_first(const table_view_t *view, err_t *err)
{
    packed_block_t *stored = view->grid->stored;
    size_t width = stored->block.stride;
    uint32_t *places = try_alloc(width, sizeof *places, err), *moves = try_alloc(width, sizeof *moves, err);
    char *scratch = try_alloc(width, sizeof(double), err);
    bool ok = places && moves && scratch;
    if (ok) {
        place_features_first(view->binding, width, places);
        for (size_t column = 0; column < width; column++)
            moves[grid_place(view->grid, column)] = places[column];
        move_columns(&stored->block, moves, scratch);
        free(stored->places);
        stored->places = places;
    } else {
        free(places);
    }
    free(moves);
    free(scratch);
    return ok;
}

static void fill_gaps(const table_view_t *view)
{
    const block_t *block = &view->grid->stored->block;
    double *cells = (double *)block->values;
    for (size_t row = 0; row < block->rows; row++, cells += block->stride) {
        for (size_t i = 0; i < view->mixed_count; i++) {
            bound_t bound = view->binding->features[view->mixed[i]];
            if (grid_kind(view->grid, row, bound.position) == CELL_MISSING)
                cells[grid_place(view->grid, bound.position)] = bound.column->mean;
        }
    }
}

bool table_view_arrange(const table_view_t *view, err_t *err)
{
    if (!features_in_order(view) && !bring_features_first(view, err))
        return false;
    if (fills_in_place(view))
        fill_gaps(view);
    return true;
}

static void put_exception(writer_t *list, size_t row, size_t place, double value)
{
    put_raw(list, &(exception_t){(uint32_t)row, (uint32_t)place, value}, sizeof(exception_t));
}

/* The stored exceptions among the features, which begin at `place`, and the gaps. */
static void list_exceptions(const table_view_t *view, size_t first, size_t rows, size_t place, writer_t *list)
{
    exceptions_t stored = block_exceptions(&view->grid->stored->block, first, rows);
    size_t mixed_count = view->gaps > 0 && !fills_in_place(view) ? view->mixed_count : 0;
    for (size_t row = 0; row < rows && (mixed_count > 0 || stored.first != stored.end); row++) {
        for (; stored.first != stored.end && stored.first->row == first + row; stored.first++)
            if (stored.first->place >= place && stored.first->place < place + view->binding->count)
                put_exception(list, row, stored.first->place - place, stored.first->value);
        for (size_t i = 0; i < mixed_count; i++) {
            bound_t bound = view->binding->features[view->mixed[i]];
            if (grid_kind(view->grid, first + row, bound.position) == CELL_MISSING)
                put_exception(list, row, view->mixed[i], bound.column->mean);
        }
    }
}

bool table_view_rows(const table_view_t *view, size_t first, size_t rows, packer_t *packer, block_t *block,
                     err_t *err)
{
    size_t place = grid_place(view->grid, view->binding->features->position);
    *block = view->grid->stored->block;
    block->rows = rows;
    block->columns = view->binding->count;
    block->values = (const char *)block->values + (first * block->stride + place) * form_size(block->form);
    if (block->column_powers) {
        block->column_powers += place;
        block->column_units += place;
    }
    writer_t list = {.may_fail = true};
    list_exceptions(view, first, rows, place, &list);
    bool ok =
        list.failed ? err_fail(err, "out of memory") : packer_keep_exceptions(packer, block, &list, err);
    writer_release(&list);
    return ok;
}
