/* The metrics that suit a loss, gathered row by row. Every one is weighted by the rows' weights. Only AUC
 * keeps anything for each row. */
#ifndef CLI_METRICS_H
#define CLI_METRICS_H

#include "cli/scorer.h"

typedef struct metrics metrics_t;

metrics_t *metrics_new(const loss_t *loss);
void metrics_destroy(metrics_t *metrics);

bool metrics_add(metrics_t *metrics, const scored_row_t *row); /* false when memory runs out */

/* An object with `rows` first. A metric that is undefined, such as AUC of one class, is null. */
json_t *metrics_report(metrics_t *metrics);

#endif
