/* The inside of a run. run.c has its workers and its stages, run_fit.c the steps of a fit, and
 * run_evaluation.c those of an evaluation. */
#ifndef MASTER_JOBS_RUN_PRIVATE_H
#define MASTER_JOBS_RUN_PRIVATE_H

#include "master/jobs/run.h"

/* After the notices, a run goes through either the next three or the last two. */
typedef enum {
    STAGE_NOTIFYING,
    STAGE_SURVEYING,
    STAGE_ENCODING,
    STAGE_SOLVING,
    STAGE_SCORING,
    STAGE_EVALUATED
} run_stage_t;

/* One shard's place in the run. A shard has one request outstanding, so its buffers are never in use on both
 * threads at once. */
typedef struct {
    job_shard_t *in_job; /* both are NULL once halted */
    worker_session_t *session;
    piece_set_t pieces; /* none unless it is in a pool */
    writer_t request, reply;
    json_t *result; /* of an evaluation; the first member of a pool has that of them all */
    bool idle;      /* the fit has its last reply and has given it nothing new */
    bool held;      /* its reply waits for that of a shard which the fit must have first */
    double replied_at;
    uint64_t asked_at; /* in replies that the run had taken */
} run_shard_t;

typedef struct {
    size_t *positions;
    size_t count;
} shard_queue_t;

static inline void shard_queue_push(shard_queue_t *queue, size_t position)
{
    queue->positions[queue->count++] = position;
}

/* What a step found, for the master's thread to act on. */
typedef struct {
    shard_queue_t requests;
    err_t err;
    bool failed;
    run_shard_t *culprit; /* whose reply the error is about, if any */
} run_step_t;

struct run {
    run_setup_t setup;
    const job_options_t *options;
    uint64_t capabilities; /* that all its workers have */
    column_options_t columns;
    run_shard_t *shards;
    size_t count;

    run_stage_t stage;
    bool busy, halted, broken;
    err_t failure;
    size_t outstanding;
    uint64_t replies;
    shard_queue_t arrived; /* shards whose replies no step has seen */
    double created_at, started_at, halted_at;
    double busy_since, busy_seconds;
    fit_report_t report; /* a copy, to be read while busy */

    /* A background step owns these. */
    shard_queue_t batch;
    run_step_t step;
    schema_t *schema;
    writer_t schema_bytes;
    bool has_blas_buffer;
    fit_t *fit;
    json_t *evaluation;
};

void run_ask(run_t *run, run_shard_t *shard, wire_type_t type, const writer_t *payload);
void run_ask_everyone(run_t *run, wire_type_t type, const writer_t *payload); /* with a pool's pieces */

void run_start_step(run_t *run, background_step_t *work, background_step_t *done);
void run_blame(run_t *run, run_shard_t *culprit); /* within a step, for the error in `step` */
bool run_accept_step(run_t *run); /* whether the step that just ended went well and is still wanted */

void run_fit_begin(run_t *run);
bool run_fit_take_effort(run_t *run, run_shard_t *shard, reader_t *payload); /* false if it expelled it */
void run_fit_take_encoded(run_t *run);
bool run_fit_proceed(run_t *run);

void run_evaluation_begin(run_t *run);
void run_evaluation_proceed(run_t *run);

#endif
