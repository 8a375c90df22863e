/* The connection of a command to a master that runs on its own. */
#ifndef CLI_CONNECTION_H
#define CLI_CONNECTION_H

#include "cli/progress.h"
#include "proto/client.h"

typedef struct {
    contact_t contact;
    double timeout;
} connection_options_t;

extern const option_t connection_option_rows[];
#define CONNECTION_OPTION_GROUP(offset)                                                                      \
    {                                                                                                        \
        "Connection", connection_option_rows, offset, FROM_ENVIRONMENT                                       \
    }

typedef struct {
    client_t *client;
    progress_t progress;
} master_connection_t;

/* The connection must stay where it is until it is closed, which is due after a failure too. */
bool connection_open(master_connection_t *connection, const connection_options_t *options, err_t *err);
void connection_close(master_connection_t *connection);

/* Shows a job's progress until it ends, and returns its final summary. Ctrl-C leaves the job running. */
json_t *connection_wait(master_connection_t *connection, const char *id, err_t *err);

#endif
