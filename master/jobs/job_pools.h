/* The pools among a job's shards. A pool is one shard: one member stands as its worker, and the job takes on
 * the others with it. */
#ifndef MASTER_JOBS_JOB_POOLS_H
#define MASTER_JOBS_JOB_POOLS_H

#include "master/jobs/job_shards.h"

pool_t *job_pool_of(const job_shard_t *shard); /* NULL for any other shard, or a missing one */

/* Enlists and discharges members, and counts moves. False means that the job cannot go on. */
bool job_pools_follow(job_shards_t *shards, const worker_list_t *workers, double now, err_t *err);

const pool_t *job_pools_awaited(const job_shards_t *shards); /* the first that no run can start on, or NULL */
void job_pools_expect(const job_shards_t *shards, pool_outlook_t outlook);

#endif
