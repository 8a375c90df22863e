/* What a solve has to tell the user about its model. */
#ifndef SOLVER_MASTER_NOTES_H
#define SOLVER_MASTER_NOTES_H

#include "data/schema/schema.h"
#include "solver/master/report.h"

/* One that the report has no room for is dropped. */
void notes_add(fit_report_t *report, const char *format, ...) PRINTF_LIKE(2);

/* The names of the first few marked features, and how many more there are. NULL if none is. The caller frees.
 */
char *notes_list_features(const schema_t *schema, const bool *marks);

#endif
