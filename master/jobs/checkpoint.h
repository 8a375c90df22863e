/* A job that has not ended, as bytes: the body of its record (record.h), which keeps the best model and the
 * trace beside it. */
#ifndef MASTER_JOBS_CHECKPOINT_H
#define MASTER_JOBS_CHECKPOINT_H

#include "master/jobs/job.h"

void checkpoint_write(const job_t *job, writer_t *out);

/* Takes untrusted bytes. Every shard of the job starts out missing. */
job_t *checkpoint_read(const job_setup_t *setup, reader_t *in, err_t *err);

#endif
