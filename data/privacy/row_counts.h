/* The inside of a check of rows. row_check.c counts them and checks each column alone, and row_groups.c the
 * groups that several columns or a column of clusters make. */
#ifndef DATA_PRIVACY_ROW_COUNTS_H
#define DATA_PRIVACY_ROW_COUNTS_H

#include "data/privacy/number_counts.h"
#include "data/privacy/row_check.h"

typedef struct {
    const used_rows_t *used;
    const privacy_rules_t *rules;
    double floor; /* the rows that count have a weight above it */
    const char *among;
    uint64_t rows;
    number_counts_t *features; /* of the values that are not zero */
    number_counts_t labels, offsets;
} row_counts_t;

/* Steps through the rows that count. It starts zeroed. */
typedef struct {
    const block_t *block;
    size_t row;
    double weight;
    size_t next_block, next_row, next_position;
} row_cursor_t;

static inline bool row_counts_next(const row_counts_t *counts, row_cursor_t *at)
{
    const used_rows_t *used = counts->used;
    while (at->next_block < used->dataset->block_count) {
        at->block = &used->dataset->blocks[at->next_block];
        if (at->next_row == at->block->rows) {
            at->next_block++;
            at->next_row = 0;
            continue;
        }
        at->row = at->next_row++;
        at->weight = at->block->weights ? at->block->weights[at->row] : 1;
        if (used->weights)
            at->weight = used->weights[at->next_position++];
        if (at->weight > counts->floor)
            return true;
    }
    return false;
}

/* Once the features are counted. */
bool row_groups_check_interactions(const row_counts_t *counts, refusal_t *refusal);
bool row_groups_check_clusters(const row_counts_t *counts, refusal_t *refusal);

#endif
