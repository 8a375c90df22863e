/* A job as the library is given it, for a fit in this process or on a cluster. */
#ifndef API_JOB_H
#define API_JOB_H

#include "api/model.h"
#include "config/job.h"

typedef struct {
    job_options_t *options;
    const model_t *start; /* or NULL */
    model_t *loaded;      /* from `init` */
} given_job_t;

/* The YAML and the start may be NULL. Release after a failure too. */
bool given_job_read(given_job_t *job, const char *yaml, const daveqn_model_t *start, err_t *err);
void given_job_release(given_job_t *job);

bool control_asks_to_stop(const daveqn_control_t *control);
void control_show(const daveqn_control_t *control, const json_t *summary);

#endif
