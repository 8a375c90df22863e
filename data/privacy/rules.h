/* The limits that a site sets on the rows of any job, and its refusals. docs/privacy.md states them.
 *
 * The checks in this folder fail with a refusal_t. Its `told` may leave the site: it names a rule and a
 * column, and never a value, a count of rows or a path. */
#ifndef DATA_PRIVACY_RULES_H
#define DATA_PRIVACY_RULES_H

#include <stdint.h>

#include "common/err.h"

/* The usual limits of DataSHIELD and vantage6. */
enum { USUAL_MIN_ROWS = 10, USUAL_MIN_COUNT = 3, ROWS_FOR_A_PARAMETER = 3 };

typedef struct {
    uint64_t min_rows, min_count;
} privacy_rules_t;

/* Starts zeroed. */
typedef struct {
    err_t told;
    char detail[sizeof(err_t)]; /* for the site's own log; may be empty */
} refusal_t;

/* Each returns false. `among` follows the word "rows" and says which are meant. `widest_column` may be NULL.
 */
bool refuse_few_rows(refusal_t *refusal, const privacy_rules_t *rules, const char *among);
bool refuse_rare_value(refusal_t *refusal, const privacy_rules_t *rules, const char *column,
                       const char *among, const char *advice);
bool refuse_parameters(refusal_t *refusal, const char *widest_column, const char *among);

/* No rows at all give nothing away. */
static inline bool rules_find_rare(const privacy_rules_t *rules, double rows)
{
    return rows > 0 && rows < (double)rules->min_count;
}

#endif
