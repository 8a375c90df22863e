/* How many of a survey's rows have each value of each column that the job uses, but for its clusters, of
 * which a survey says nothing. These never leave the site.
 */
#ifndef DATA_PRIVACY_CELL_COUNTS_H
#define DATA_PRIVACY_CELL_COUNTS_H

#include "data/privacy/number_counts.h"
#include "data/schema/survey_private.h"

typedef struct {
    number_counts_t numbers;
    dict_t words, spellings; /* as written, with their rows as amounts; the spellings are of numbers */
} column_counts_t;

typedef struct {
    survey_watcher_t watcher; /* give it to the survey */
    const privacy_rules_t *rules;
    dict_t names; /* of the columns, in their order */
    column_counts_t *columns;
    uint64_t weighty_rows;          /* those whose weight is above zero */
    column_counts_t weighty_labels; /* the label's counts among those */
    bool failed;
} cell_counts_t;

void cell_counts_start(cell_counts_t *counts, const privacy_rules_t *rules);
/* After the survey: it counts the labels of sources that are no tables, and fails if memory ran out. */
bool cell_counts_finish(cell_counts_t *counts, const source_set_t *sources, err_t *err);
void cell_counts_release(cell_counts_t *counts);

#endif
