/* All the jobs that the master knows, in order of submission. Jobs on one dataset run one after another, and
 * jobs on different datasets side by side. The owner sets the first two fields, and the rest start zeroed. */
#ifndef MASTER_JOBS_JOB_QUEUE_H
#define MASTER_JOBS_JOB_QUEUE_H

#include "master/jobs/stored_job.h"

typedef struct {
    const master_host_t *host;
    const worker_list_t *workers;

    list_t jobs;   /* by id */
    list_t active; /* those that are not at rest */
    uint32_t last_id;
    names_t warnings;      /* about damaged records */
    uint32_t *damaged_ids; /* the job of each warning */
} job_queue_t;

/* Reads the store. A damaged record is set aside. One from a newer version, or another user's, is an error.
 */
bool job_queue_recover(job_queue_t *queue, err_t *err);
void job_queue_release(job_queue_t *queue);

/* The new stored job, or the one that was submitted before with the same token. */
stored_job_t *job_queue_submit(job_queue_t *queue, const message_t *submission, const peer_t *client,
                               err_t *err);
void job_queue_delete(job_queue_t *queue, stored_job_t *stored);

stored_job_t *job_queue_get(const job_queue_t *queue, uint32_t id); /* or NULL */

/* By name, which means the newest of that name, by ID, or by ID@SUBMITTED_AT. */
stored_job_t *job_queue_find(const job_queue_t *queue, const char *job, err_t *err);

/* a stored job that is STORED_JOB_GONE stays until job_queue_sweep, so that those who wait for it can be
 * told. */
void job_queue_advance(job_queue_t *queue, bool ticked);
void job_queue_sweep(job_queue_t *queue);

void job_queue_suspend(job_queue_t *queue); /* stops every job and checkpoints it */
bool job_queue_is_busy(const job_queue_t *queue);

json_t *job_queue_summary(const job_queue_t *queue, stored_job_t *stored); /* with its workers */

/* The summaries of the open jobs and of the newest ended ones, with ids up to `last`, oldest first. */
json_t *job_queue_summaries(const job_queue_t *queue, uint32_t last, size_t most_ended);

#endif
