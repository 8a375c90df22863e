/* What a cell's text means under a job's rules, for files and for tables in memory alike.
 *
 * A key is the column's position as a u32 and then the cell's text, with a NUL that it does not count. */
#ifndef DATA_TEXT_CELL_READING_H
#define DATA_TEXT_CELL_READING_H

#include "data/text/cell.h"

typedef struct {
    segment_t *segment;        /* takes the words and units */
    const cell_rules_t *rules; /* or NULL */
    char point;
    bool grouping;
} cell_reading_t;

/* For a cell that cell_number refuses. `value` becomes a number, a word's position in the segment, or 0.
 * Check the segment's dicts afterwards. */
cell_kind_t cell_read_other(const cell_reading_t *reading, const writer_t *key, double *value);

uint32_t cell_keep_spelling(segment_t *segment, const writer_t *key,
                            double number); /* returns its position */

/* Adds the numbers among the rules' spellings of a missing cell. */
bool cell_missing_numbers(const cell_rules_t *rules, tally_t *numbers, err_t *err);

#endif
