/* A fit and its tasks in one process, with virtual time in place of a network. */
#ifndef TESTS_UNIT_SIM_FIT_H
#define TESTS_UNIT_SIM_FIT_H

#include "common/random.h"
#include "config/job.h"
#include "data/shard.h"
#include "solver/master/fit.h"
#include "solver/worker/censor.h"
#include "solver/worker/task.h"

typedef struct {
    shard_t *shard;
    encoding_t *encoding;
    task_t *task;
    task_censor_t censor; /* a private site has one with `approve` */
    writer_t request, reply;
    double pace;      /* the mean time of a request */
    double byte_time; /* of its link, each way */
    double due;       /* of its reply; infinite while it has no request */
} sim_shard_t;

typedef struct {
    size_t count;
    sim_shard_t *workers;
    team_t *team;
    schema_t *schema;
    job_options_t *options;
    fit_t *fit;
    uint64_t memory;       /* that the fit may take */
    uint64_t capabilities; /* that the workers claim */
    lessons_t *lessons;    /* the caller's, or NULL */
    random_t random;
    double jitter; /* each request's time varies by this fraction */
    double now, bytes;
    char *own_file; /* to be removed in the end, or NULL */
} sim_fit_t;

/* Divides a data file among workers. Any failure here or in a step ends the process with its message. */
sim_fit_t *sim_fit_new(const char *path, size_t workers, size_t threads);
void sim_fit_destroy(sim_fit_t *sim);

void sim_fit_start(sim_fit_t *sim, const char *yaml, const double *start, const fit_report_t *resume);
size_t sim_fit_next(const sim_fit_t *sim); /* the worker whose reply is next */
void sim_fit_step(sim_fit_t *sim);         /* delivers that reply, and hands out the requests that follow */
bool sim_fit_deliver(sim_fit_t *sim, reader_t reply,
                     err_t *err); /* the same with other bytes, if it takes them */
const fit_report_t *sim_fit_finish(sim_fit_t *sim);

#endif
