/* Shards that are parts of the same files: where they overlap, and what they leave out. */
#ifndef MASTER_JOBS_PARTS_H
#define MASTER_JOBS_PARTS_H

#include "master/jobs/job_shards.h"

#define SHARE_SLACK 1e-14 /* far below the least overlap of two parts */

/* The fraction of their files that two shards have in common. Two whole ones are told apart by their ids. */
double parts_overlap(const provenance_t *a, const provenance_t *b);

/* Names the first parts that neither the job's shards nor its lost ones cover, or is NULL. The caller frees.
 */
char *parts_missing(const job_shards_t *shards);

/* A shard whose missing sibling this worker seems to be, by its paths and part, though its files have other
 * content; or NULL. The two were cut at different places, so together they would lose or repeat rows. */
const job_shard_t *parts_find_other_version(const job_shards_t *shards, const worker_list_t *workers,
                                            const worker_session_t *session);

/* Whether workers without a job hold all the rows of a shard, as smaller parts of one size. */
bool parts_can_replace(const job_shard_t *shard, const worker_list_t *workers, const char *dataset);

#endif
