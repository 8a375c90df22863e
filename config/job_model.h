/* The check that a job's keys suit its loss. */
#ifndef CONFIG_JOB_MODEL_H
#define CONFIG_JOB_MODEL_H

#include "config/job.h"

bool job_check_model(const job_options_t *options, err_t *err);

#endif
