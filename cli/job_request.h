/* A job made ready to submit: its checked options, and the content of the model that it starts from. */
#ifndef CLI_JOB_REQUEST_H
#define CLI_JOB_REQUEST_H

#include "config/job.h"
#include "proto/client.h"

/* Starts zeroed but for the token. */
typedef struct {
    const job_options_t *options; /* borrowed, and read when the request is submitted */
    const char *token;            /* borrowed; may be NULL */
    char *start_model;
    size_t start_model_size;
    bool evaluation; /* of that model */
} job_request_t;

bool job_request_prepare(job_request_t *request, const job_options_t *options, err_t *err);
bool job_request_prepare_evaluation(job_request_t *request, const job_options_t *options,
                                    const char *model_path, err_t *err);
json_t *job_request_submit(const job_request_t *request, client_t *client,
                           err_t *err); /* the new job's summary */
void job_request_release(job_request_t *request);

#endif
