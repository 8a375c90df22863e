/* What sets the pace of a job, and whether a standby would do better. */
#ifndef MASTER_JOBS_PACING_H
#define MASTER_JOBS_PACING_H

#include "master/jobs/job_shards.h"

/* One line for the user, or NULL before any reply. `master_share` is the part of the time for which the
 * master was computing. The caller frees. */
char *pacing_describe(const job_shards_t *shards, const worker_list_t *workers, double master_share);

/* A standby that should take the place of the job's slowest worker, or NULL.
 *
 * Only work shows a standby's speed. So one that was never timed is tried once, and the worker that it
 * replaced takes over again if that turns out to be clearly faster. */
worker_session_t *pacing_find_relief(const job_shards_t *shards, const worker_list_t *workers);

#endif
