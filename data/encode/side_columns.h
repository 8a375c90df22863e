/* The columns that say something about a row but are neither its label nor its features: the weight, the
 * offset, the exposure, the trials and the cluster. */
#ifndef DATA_ENCODE_SIDE_COLUMNS_H
#define DATA_ENCODE_SIDE_COLUMNS_H

#include "data/encode/binding.h"

/* Starts zeroed but for the first three. */
typedef struct {
    const row_source_t *source;
    const binding_t *binding;
    const grid_t *grid;
    uint64_t *word_clusters, *spelling_clusters; /* for each of the segment's words and spellings */

    /* For the block's kept rows, in the encoding's arena. Each is NULL if no column gives it. */
    double *weights, *offsets, *trials;
    uint64_t *clusters;
} side_values_t;

bool side_values_begin_segment(side_values_t *sides, const segment_t *segment, err_t *err);
bool side_values_begin_block(side_values_t *sides, arena_t *arena, err_t *err);
void side_values_release(side_values_t *sides);

/* Reads a row of the grid as the kept row `at`. Trials turn its target from successes into their share. A
 * failure does not yet name the row. */
bool side_values_read(const side_values_t *sides, size_t row, size_t at, double *target, err_t *err);

void side_values_attach(const side_values_t *sides, size_t first_kept, block_t *block);

/* Whether a column of clusters has numbers that their values may not tell apart. */
bool clusters_need_spellings(const row_source_t *source, size_t column, uint8_t holds);

#endif
