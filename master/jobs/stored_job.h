/* A job from its submission to its deletion, kept in step with its record in the store.
 *
 * Nobody is told that a job was accepted, has ended or was deleted before the store has it so. The one
 * exception is an end that cannot be saved: it is served from memory, and saving is tried again. */
#ifndef MASTER_JOBS_STORED_JOB_H
#define MASTER_JOBS_STORED_JOB_H

#include "master/jobs/job.h"

typedef enum {
    ENTRY_ARRIVING, /* its first record is on its way */
    ENTRY_OPEN,
    ENTRY_ENDED,
    ENTRY_GONE, /* it was deleted, or could not be stored at all */
} entry_state_t;

typedef struct {
    const master_host_t *host;
    uint32_t id;
    uint64_t submitted_at; /* milliseconds since 1970 */
    char *token, *name;
    entry_state_t state;
    job_t *job;    /* until it has ended */
    char *summary; /* from then on, as JSON text */
    trace_t trace;

    writer_t record;       /* the latest, until the store has it */
    struct errand *errand; /* the call to the store that is under way */
    char *storage_error;   /* why the last one failed */
    double store_again_at;
    bool removal_wanted;
} entry_t;

/* The setup's trace is ignored: the entry has its own. */
entry_t *entry_new(job_setup_t setup, const message_t *submission, err_t *err);
entry_t *entry_recover(job_setup_t setup, err_t *err); /* ERR_FAILED means damage */
void entry_destroy(entry_t *entry);                    /* when it is not busy */

/* Moves the job and its record on. With `ticked`, the passing of time counts too. */
void entry_advance(entry_t *entry, bool ticked);
void entry_delete(entry_t *entry); /* one that has ended */

bool entry_is_busy(const entry_t *entry);    /* something is under way in the background */
bool entry_is_at_rest(const entry_t *entry); /* it has ended and is stored, so it needs no advancing */

json_t *entry_summary(entry_t *entry);

#endif
