/* A run: one attempt at a job with one fixed set of workers. It surveys every shard, settles the schema, has
 * every shard encoded, and then carries a fit's requests and replies. A run that evaluates has every shard
 * score a model instead. To a run, each member of a pool is a shard.
 *
 * Slow steps happen in the background, and the run is busy meanwhile. A worker whose reply is malformed is
 * expelled. When the workers change, the job halts the run and makes a new one from its best point. */
#ifndef MASTER_JOBS_RUN_H
#define MASTER_JOBS_RUN_H

#include "master/jobs/job_shards.h"
#include "model/model.h"
#include "solver/master/fit.h"

typedef struct run run_t;

/* What it points to stays as it is while the run is busy, and the shards until it is halted. */
typedef struct {
    const master_host_t *host;
    const job_shards_t *shards;
    uint32_t number;
    bool evaluates;        /* the start model */
    const char *submitter; /* or NULL */
    uint64_t submitted_at;
    const schema_t *schema; /* that an earlier run settled on the same rows, or NULL to survey them */
    const model_t *best;    /* the point to start from; if NULL, the start model; if that is empty, zero */
    reader_t start_model;
    fit_report_t resume;
    lessons_t *lessons;
} run_setup_t;

run_t *run_new(const run_setup_t *setup);
void run_halt(run_t *run);    /* it lets go of the workers and starts nothing more */
void run_destroy(run_t *run); /* when it is not busy */

void run_take_reply(run_t *run, worker_session_t *session, const message_t *reply);

/* Takes the step that is due, or starts it in the background. True if a step was taken here and now. */
bool run_proceed(run_t *run);

bool run_is_busy(const run_t *run);
bool run_is_halted(const run_t *run);
const err_t *run_failure(const run_t *run); /* or NULL */

json_t *run_evaluation(const run_t *run);         /* borrowed; NULL until an evaluation is complete */
const schema_t *run_schema(const run_t *run);     /* NULL until it is settled */
const fit_report_t *run_report(const run_t *run); /* NULL until the fit starts */
model_t *run_model(const run_t *run, err_t *err); /* once there is a report, when the run is not busy */
double run_seconds(const run_t *run);             /* of solving */
double run_preparing_seconds(const run_t *run);   /* before that */
double run_busy_seconds(const run_t *run);        /* of the solving, those in which the master computed */

#endif
