/* The site's rules on encoded rows: on just those that some sum is about to cover, with every feature that
 * the schema makes of them. */
#ifndef DATA_PRIVACY_ROW_CHECK_H
#define DATA_PRIVACY_ROW_CHECK_H

#include "data/encode/encoding.h"
#include "data/privacy/rules.h"
#include "data/schema/schema.h"

typedef struct {
    const schema_t *schema;
    const dataset_t *dataset;
    const double *weights; /* for every row, 0 for one that is left out; NULL means the dataset's own */
    size_t parameters;     /* that are fitted to these rows, or 0 */
    const char *among;     /* see rules.h */
} used_rows_t;

bool row_check(const used_rows_t *rows, const privacy_rules_t *rules, refusal_t *refusal);

void encoding_withhold_examples(encoding_t *encoding); /* from its warnings */

#endif
