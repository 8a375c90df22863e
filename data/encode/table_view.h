/* Lets the kernels read a table's cells where they lie. The features must lie side by side in the schema's
 * order, so the cells may have to move. A missing cell takes its column's mean: in place among doubles, and
 * otherwise as an exception. */
#ifndef DATA_ENCODE_TABLE_VIEW_H
#define DATA_ENCODE_TABLE_VIEW_H

#include "data/encode/binding.h"

typedef struct {
    const grid_t *grid;
    const binding_t *binding; /* whose features are all numbers */
    const size_t *mixed;      /* those of them that may have missing cells */
    size_t mixed_count;
    size_t gaps; /* their missing cells in the rows to be viewed */
} table_view_t;

/* False if the rows are better copied, or would have to change while another encoding reads them. */
bool table_view_is_possible(const table_view_t *view, bool may_rearrange);
bool table_view_arrange(const table_view_t *view, err_t *err);

/* Some rows of an arranged view, without targets or weights. The packer keeps their exceptions. */
bool table_view_rows(const table_view_t *view, size_t first, size_t rows, packer_t *packer, block_t *block,
                     err_t *err);

#endif
