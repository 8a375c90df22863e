/* The column options that a run sends with its request for surveys. */
#ifndef MASTER_JOBS_RUN_COLUMNS_H
#define MASTER_JOBS_RUN_COLUMNS_H

#include "master/jobs/job_shards.h"

/* The job's own options, which it borrows, with what these workers can do and how their parts fit together.
 * Fails if a worker is too old to give its part's right rows. */
bool run_columns_choose(const job_shards_t *shards, column_options_t *columns, err_t *err);

#endif
