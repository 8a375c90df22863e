/* A job from its submission to its deletion, kept in step with its record in the store.
 *
 * Nobody is told that a job was accepted, has ended or was deleted before the store has it so. The one
 * exception is an end that cannot be saved: it is served from memory, and saving is tried again. */
#ifndef MASTER_JOBS_STORED_JOB_H
#define MASTER_JOBS_STORED_JOB_H

#include "master/jobs/job.h"

typedef enum {
    STORED_JOB_ARRIVING, /* its first record is on its way */
    STORED_JOB_OPEN,
    STORED_JOB_ENDED,
    STORED_JOB_GONE, /* it was deleted, or could not be stored at all */
} stored_job_state_t;

typedef struct {
    const master_host_t *host;
    uint32_t id;
    uint64_t submitted_at; /* milliseconds since 1970 */
    char *token, *name;
    stored_job_state_t state;
    job_t *job;    /* until it has ended */
    char *summary; /* from then on, as JSON text */
    trace_t trace;

    writer_t record;               /* the latest, until the store has it */
    struct store_call *store_call; /* the call to the store that is under way */
    char *storage_error;           /* why the last one failed */
    double store_again_at;
    bool removal_wanted;
} stored_job_t;

/* The setup's trace is ignored: the stored job has its own. */
stored_job_t *stored_job_new(job_setup_t setup, const message_t *submission, const char *submitter,
                             err_t *err);
stored_job_t *stored_job_recover(job_setup_t setup, err_t *err); /* ERR_DAMAGED or ERR_UNUSABLE */
void stored_job_destroy(stored_job_t *stored);                   /* when it is not busy */

/* Moves the job and its record on. With `ticked`, the passing of time counts too. */
void stored_job_advance(stored_job_t *stored, bool ticked);
void stored_job_delete(stored_job_t *stored); /* one that has ended */

bool stored_job_is_busy(const stored_job_t *stored); /* something is under way in the background */
bool stored_job_is_at_rest(
    const stored_job_t *stored); /* it has ended and is stored, so it needs no advancing */

json_t *stored_job_summary(stored_job_t *stored);

#endif
