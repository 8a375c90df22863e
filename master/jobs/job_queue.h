/* All the jobs that the master knows, in order of submission. Jobs on one dataset run one after another, and
 * jobs on different datasets side by side. The owner sets the first two fields, and the rest start zeroed. */
#ifndef MASTER_JOBS_JOB_QUEUE_H
#define MASTER_JOBS_JOB_QUEUE_H

#include "master/jobs/stored_job.h"

typedef struct {
    const master_host_t *host;
    const roster_t *roster;

    list_t entries; /* by id */
    list_t active;  /* those that are not at rest */
    uint32_t last_id;
    names_t warnings; /* about damaged records */
} ledger_t;

/* Reads the store. A damaged record is set aside. One from a newer version, or another user's, is an error.
 */
bool ledger_recover(ledger_t *ledger, err_t *err);
void ledger_release(ledger_t *ledger);

/* The new entry, or the one that was submitted before with the same token. */
entry_t *ledger_submit(ledger_t *ledger, const message_t *submission, err_t *err);
void ledger_delete(ledger_t *ledger, entry_t *entry);

entry_t *ledger_entry(const ledger_t *ledger, uint32_t id); /* or NULL */

/* By name, which means the newest of that name, by ID, or by ID@SUBMITTED_AT. */
entry_t *ledger_find(const ledger_t *ledger, const char *job, err_t *err);

/* An entry that is ENTRY_GONE stays until ledger_sweep, so that those who wait for it can be told. */
void ledger_advance(ledger_t *ledger, bool ticked);
void ledger_sweep(ledger_t *ledger);

void ledger_suspend(ledger_t *ledger); /* stops every job and checkpoints it */
bool ledger_is_busy(const ledger_t *ledger);

json_t *ledger_summary(const ledger_t *ledger, entry_t *entry); /* with its workers */

/* The summaries of the open jobs and of the newest ended ones, oldest first. */
json_t *ledger_summaries(const ledger_t *ledger, size_t most_ended);

#endif
