/* A site's record of the jobs that it served, as lines of JSON appended to a file. docs/privacy.md has the
 * fields. A line is on the disk before anything about the rows leaves, and another follows at the job's end.
 *
 * Every function but the first takes NULL, for a site that keeps no record. One thread at a time. */
#ifndef WORKER_AUDIT_H
#define WORKER_AUDIT_H

#include "proto/wire.h"

/* What the worker has learnt of its job so far. */
typedef struct {
    uint64_t submitted_at; /* 0 if the master sent no notice */
    bool evaluation;
    char submitter[WIRE_NAME_BYTES];
    writer_t yaml;
    dict_t columns;
} job_facts_t;

typedef struct audit audit_t;

audit_t *audit_new(const char *path, const wire_worker_t *identity); /* it warns if it cannot open the file */
void audit_destroy(audit_t *audit);

void audit_begin(audit_t *audit, uint32_t job); /* it ends the job before */
void audit_describe(audit_t *audit, const job_facts_t *facts);
bool audit_commit(audit_t *audit, err_t *err); /* writes what the file lacks; if that fails, send nothing */
void audit_count(audit_t *audit, size_t bytes_sent);

/* The first outcome stands. The reason may be NULL. */
void audit_set_outcome(audit_t *audit, const char *outcome, const char *reason);
void audit_end(audit_t *audit);

#endif
