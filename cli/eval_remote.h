/* daveqn eval --dataset: a job that has the workers measure a model on their rows. */
#ifndef CLI_EVAL_REMOTE_H
#define CLI_EVAL_REMOTE_H

#include "cli/connection.h"

typedef struct {
    char *dataset; /* NULL: the rows are in files */
    int64_t shards;
    double arrival_timeout;
    connection_options_t connection;
} remote_eval_options_t;

extern const option_t remote_eval_rows[]; /* but for the connection */

/* The metrics over all shards, with those of each under `shards`. It prints the workers' warnings. */
json_t *eval_remote(const remote_eval_options_t *options, const char *model_path, err_t *err);

#endif
