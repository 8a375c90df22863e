/* What a job needs of the master and the workers that run it (common/capabilities.h). */
#ifndef CONFIG_NEEDS_H
#define CONFIG_NEEDS_H

#include "config/job.h"
#include "data/schema/schema.h"

/* The client asks before it submits, and the master whenever the job's workers change. Both pass a NULL
 * schema. The master asks again with the schema, once that is settled and before any worker sees it. */
uint64_t job_needs(const job_options_t *options, const schema_t *schema);

#endif
