/* Tells the user how a job is going, from its summaries: each fact once, and a live line on a terminal. */
#ifndef CLI_PROGRESS_H
#define CLI_PROGRESS_H

#include "config/options.h"
#include "proto/client.h"

/* Starts zeroed. */
typedef struct {
    bool local;      /* the workers are our own, so waiting for them is no news */
    bool described;  /* how the files were understood has been told */
    uint64_t rows;   /* of the problem as last told */
    names_t told;    /* notes and descriptions */
    char status[16]; /* as last seen */
    double last_line;
} progress_t;

void progress_update(progress_t *progress, const json_t *summary);

/* Tells what is left to tell of an ended job, asking the master if no summary has listed its workers. */
void progress_finish(progress_t *progress, const json_t *summary, client_t *client);

void progress_release(progress_t *progress);

#endif
