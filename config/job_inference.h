/* The check that a job's other keys leave its standard errors meaningful. */
#ifndef CONFIG_JOB_INFERENCE_H
#define CONFIG_JOB_INFERENCE_H

#include "config/job.h"

bool job_check_inference(const job_options_t *options, err_t *err);

#endif
