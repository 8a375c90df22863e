/* What job_shards.c lends to admission.c. */
#ifndef MASTER_JOBS_JOB_SHARDS_PRIVATE_H
#define MASTER_JOBS_JOB_SHARDS_PRIVATE_H

#include "master/jobs/job_shards.h"

void job_shards_add_note(names_t *notes, char *note); /* takes the note, and drops a repeat */

bool job_shard_has_origin(const job_shard_t *shard, uint64_t origin);
void job_shard_add_origin(job_shard_t *shard, uint64_t origin);

void job_shards_attach(job_shards_t *shards, job_shard_t *shard, worker_session_t *session);
void job_shards_detach(job_shards_t *shards, job_shard_t *shard, double now);

bool job_shards_are_checking(const job_shards_t *shards, const worker_list_t *workers); /* their files */

#endif
