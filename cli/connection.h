/* The connection of a command to a master that runs on its own. */
#ifndef CLI_CONNECTION_H
#define CLI_CONNECTION_H

#include "cli/progress.h"
#include "proto/client.h"

typedef struct {
    contact_t contact;
    double timeout;
} remote_options_t;

extern const option_t remote_option_rows[];
#define REMOTE_OPTION_GROUP(offset)                                                                          \
    {                                                                                                        \
        "Connection", remote_option_rows, offset, FROM_ENVIRONMENT                                           \
    }

typedef struct {
    client_t *client;
    progress_t progress;
} remote_t;

/* The remote must stay where it is until it is closed, which is due after a failure too. */
bool remote_open(remote_t *remote, const remote_options_t *options, err_t *err);
void remote_close(remote_t *remote);

/* Shows a job's progress until it ends, and returns its final summary. Ctrl-C leaves the job running. */
json_t *remote_wait(remote_t *remote, const char *id, err_t *err);

#endif
