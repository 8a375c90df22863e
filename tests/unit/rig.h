/* A fit and its tasks in one process, with virtual time in place of a network. */
#ifndef TESTS_UNIT_RIG_H
#define TESTS_UNIT_RIG_H

#include "common/data/shard.h"
#include "common/random.h"
#include "master/solver/fit.h"
#include "worker/solver/task.h"

typedef struct {
    shard_t *shard;
    encoding_t *encoding;
    task_t *task;
    writer_t request, reply;
    double pace; /* the mean time of a request */
    double due;  /* of its reply; infinite while it has no request */
} rig_worker_t;

typedef struct {
    size_t count;
    rig_worker_t *workers;
    team_t *team;
    schema_t *schema;
    job_options_t *options;
    fit_t *fit;
    uint64_t memory; /* that the fit may take */
    random_t random;
    double jitter; /* each request's time varies by this fraction */
    double now, bytes;
} rig_t;

/* Divides a data file among workers. Any failure here or in a step ends the process with its message. */
rig_t *rig_new(const char *path, size_t workers, size_t threads);
void rig_destroy(rig_t *rig);

void rig_start(rig_t *rig, const char *yaml, const double *start, const fit_report_t *resume);
size_t rig_next(const rig_t *rig); /* the worker whose reply is due first */
void rig_step(rig_t *rig);         /* delivers that reply, and hands out the requests that follow */
const fit_report_t *rig_finish(rig_t *rig);

#endif
