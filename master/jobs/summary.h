/* A job as JSON. docs/cluster.md lists the fields. */
#ifndef MASTER_JOBS_SUMMARY_H
#define MASTER_JOBS_SUMMARY_H

#include "master/jobs/job.h"

/* Only a final summary tells the job's outcome, and has `trained_on`, which is kept for the model. */
json_t *summary_of(job_t *job, bool final);

/* The part of a final summary that the model file keeps. */
json_t *summary_for_model(const json_t *summary);

#endif
