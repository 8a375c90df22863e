/* The memory that a job takes on the master outside its fit. Under a cgroup's limit no allocation fails: the
 * process is killed. So each of these is checked ahead, against `room` free bytes. */
#ifndef MASTER_JOBS_BUDGET_H
#define MASTER_JOBS_BUDGET_H

#include "data/schema/schema.h"

/* What is left for the fit. It fails if the job could not run, or its model could never be fetched. */
bool budget_for_fit(const schema_t *schema, size_t shards, uint64_t room, uint64_t *left, err_t *err);

bool budget_for_fetch(const schema_t *schema, uint64_t room, err_t *err); /* once its record is read */

#endif
