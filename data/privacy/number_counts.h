/* How many rows have each number of a column, for as long as the numbers are few. Starts zeroed. */
#ifndef DATA_PRIVACY_NUMBER_COUNTS_H
#define DATA_PRIVACY_NUMBER_COUNTS_H

#include <math.h>

#include "common/dict.h"
#include "data/privacy/rules.h"

typedef struct {
    uint64_t rows;
    tally_t values; /* the owner releases it, and checks that it has not failed */
    bool many;      /* the values passed their limit, and are no longer kept */
} number_counts_t;

/* The limit is at least the rules' min_count. */
static inline void number_counts_add(number_counts_t *counts, double number, size_t limit)
{
    counts->rows++;
    if (counts->many)
        return;
    tally_add(&counts->values, number, 1);
    counts->many = counts->values.count > limit;
    if (counts->many)
        tally_release(&counts->values);
}

/* Whether just a few rows differ from all the rest, as those with the rarer of two values do. A sum over the
 * column is then a sum over those few. `zeros` are rows that were not added. */
static inline bool number_counts_single_out(const number_counts_t *counts, uint64_t zeros,
                                            const privacy_rules_t *rules)
{
    double commonest = (double)zeros;
    for (size_t i = 0; i < counts->values.count; i++)
        commonest = fmax(commonest, counts->values.entries[i].amount);
    return !counts->many && rules_find_rare(rules, (double)(counts->rows + zeros) - commonest);
}

#endif
