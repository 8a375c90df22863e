/* Which workers' shards a job takes on, so that no row counts twice. */
#ifndef MASTER_JOBS_ADMISSION_H
#define MASTER_JOBS_ADMISSION_H

#include "master/jobs/job_shards.h"

/* Admits or excludes each worker whose shard the job lacks. False means that the job cannot go on. */
bool admission_consider(job_shards_t *shards, const worker_list_t *workers, err_t *err);

/* Drops each missing shard whose rows idle workers hold as smaller parts, so that those can be admitted. */
void admission_give_way_to_parts(job_shards_t *shards, const worker_list_t *workers);

#endif
