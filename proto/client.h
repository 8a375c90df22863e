/* A blocking client of the master.
 *
 * It connects at the first call, and whenever the connection breaks it reconnects and asks again, which is
 * safe for every call. `job` is an id, or a name, which means the newest job of that name. Results belong to
 * the caller. docs/cluster.md lists the fields of the JSON. Names and messages in it come from other
 * people, so make them safe before they reach a terminal. */
#ifndef PROTO_CLIENT_H
#define PROTO_CLIENT_H

#include <jansson.h>

#include "common/bytes.h"
#include "proto/endpoint.h"

#define CLIENT_DEFAULT_TIMEOUT 5.0 /* seconds: outlasts a restart, yet a wrong address fails soon */

typedef struct client client_t;

typedef struct {
    contact_t contact;

    /* Seconds to try to reach the master; 0 is 5. Once it was reached, a wait and the fetches after it try
     * for ever. */
    double timeout;

    /* Each hook may be NULL. */
    void *context;
    bool (*interrupted)(void *context); /* asked after a signal and ten times a second; true fails the call */
    void (*progress)(void *context, const json_t *summary); /* during a wait, up to ten times a second */
    void (*notice)(void *context, const char *message);     /* a wait lost the master, or found it again */
} client_options_t;

client_t *client_new(const client_options_t *options, err_t *err); /* the strings outlive the client */
void client_destroy(client_t *client);

typedef struct {
    const char *token; /* submissions with the same token make one job; NULL draws a random one */
    const char *yaml;
    size_t yaml_size;
    const char *start_model; /* the content of the job's `init` file, or NULL */
    size_t start_model_size;
    bool evaluation; /* the job trains nothing, and its final summary has the `evaluation` of that model */
    uint64_t needs;  /* capabilities; the job is not sent to a master that lacks one */
} submission_t;

/* The new job's summary, once the master has stored the job. */
json_t *client_submit(client_t *client, const submission_t *submission, err_t *err);

/* The job's summary so far, or with a NULL job the status of the whole cluster. */
json_t *client_status(client_t *client, const char *job, err_t *err);

/* The cluster's status with every job in it. The first release lists only its newest ended jobs. */
json_t *client_whole_status(client_t *client, err_t *err);

/* The final summary, as soon as the job ends, whether it ends well or not. */
json_t *client_wait(client_t *client, const char *job, err_t *err);

/* Ends the job, keeping its best model so far, and returns the final summary. An ended job stays as it is. */
json_t *client_cancel(client_t *client, const char *job, err_t *err);

/* Removes an ended job with its model, and returns its last summary. */
json_t *client_delete(client_t *client, const char *job, err_t *err);

/* These append a file's whole content: the model of an ended job, and the trace so far as CSV. */
bool client_fetch_model(client_t *client, const char *job, writer_t *model, err_t *err);
bool client_fetch_trace(client_t *client, const char *job, writer_t *trace, err_t *err);

#endif
