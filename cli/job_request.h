/* A job made ready to submit: its checked options, and the content of the model that it starts from. */
#ifndef CLI_JOB_REQUEST_H
#define CLI_JOB_REQUEST_H

#include "config/job.h"
#include "proto/client.h"

/* Starts zeroed but for the token. */
typedef struct {
    const job_options_t *options; /* borrowed, and read when the order is submitted */
    const char *token;            /* borrowed; may be NULL */
    char *start_model;
    size_t start_model_size;
} order_t;

bool order_prepare(order_t *order, const job_options_t *options, err_t *err);
json_t *order_submit(const order_t *order, client_t *client, err_t *err); /* the new job's summary */
void order_release(order_t *order);

#endif
