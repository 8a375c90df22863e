/* A job that has not ended: its shards, its run, and what its runs have achieved so far.
 *
 * job.c drives it, summary.c describes it, and checkpoint.c writes and reads it. */
#ifndef MASTER_JOBS_JOB_H
#define MASTER_JOBS_JOB_H

#include "master/jobs/run.h"
#include "master/state/trace.h"

/* The size of the problem, from the latest schema. */
typedef struct {
    const loss_t *loss; /* NULL until one is settled */
    uint64_t rows, features, classes;
    names_t notes;
} problem_size_t;

/* Runs in a row that lost a worker before they had measured a second point. */
typedef struct {
    uint32_t runs;
    double since, seconds_before; /* the clock and the job's seconds when the first of them began */
} fruitless_t;

typedef struct {
    const master_host_t *host;
    const worker_list_t *workers;
    uint32_t id;
    job_options_t *options;
    writer_t yaml, start_model; /* the latter goes once there is a best model */
    bool evaluates;             /* it measures the start model, and trains nothing */
    char *submitter;            /* the client's public key, or NULL */
    uint64_t submitted_at;      /* milliseconds since 1970 */
    trace_t *trace;             /* borrowed */
    uint32_t behind;            /* the job ahead of it on its dataset, or 0; its own id until that is known */

    job_shards_t shards;
    uint64_t worker_changes; /* when the shards were last updated */
    run_t *run;
    bool run_announced, run_checked; /* it has settled a schema; it has measured its objective */
    uint64_t traced_checks;
    uint32_t runs, fits; /* begun so far */
    struct {
        uint64_t changes, losses, capabilities, checks; /* of the shards and the report */
        double at, passes;
    } run_start;
    schema_t *schema; /* the last run's, until the next starts */
    fruitless_t fruitless;
    char *bottleneck; /* what set the pace of the last run, or NULL */

    problem_size_t problem;
    lessons_t *lessons; /* from one run to the next */
    fit_report_t report;
    uint64_t signature; /* of the shards that the report is about */
    model_t *best;      /* may lag behind the report while there is a run */
    json_t *evaluation; /* the result of a job that evaluates, or NULL */
    double past_seconds;
    traffic_t traffic;

    bool new_shards, new_progress; /* since the last checkpoint */
    bool suspended;
    const char *outcome; /* the final status, once it is decided */
    err_t cause;         /* the message that goes with it */
    bool ended;          /* it has an outcome, and has let go of its run and its workers */
} job_t;

typedef struct {
    const master_host_t *host;
    const worker_list_t *workers;
    uint32_t id;
    trace_t *trace;
} job_setup_t;

/* Wrong options are an ERR_USAGE, and a lack of memory is an ERR_FAILED. */
job_t *job_new(const job_setup_t *setup, reader_t yaml, reader_t start_model, err_t *err);
void job_destroy(job_t *job); /* when it is not busy */

void job_cancel(job_t *job);
void job_suspend(job_t *job); /* for good, because the master is stopping */

/* Acts on whatever has happened. With `ticked`, that includes the passing of time. Afterwards the job may be
 * free for a checkpoint, so the next step waits for job_proceed. That returns true to be reviewed again. */
void job_review(job_t *job, bool ticked);
bool job_proceed(job_t *job);
bool job_is_busy(const job_t *job);

void job_refresh_report(job_t *job);
void job_refresh_best(job_t *job);      /* and the report; when it is not busy */
char *job_bottleneck(const job_t *job); /* or NULL; the caller frees */
char *job_trouble(const job_t *job);    /* why it makes no progress, or NULL; the caller frees */
double job_seconds(const job_t *job);
const char *job_name(const job_t *job); /* "" if it has none */

#endif
