/* The shards of one job, and which worker serves each.
 *
 * Until the job starts, its shards are simply those that are present. From then on a shard that loses
 * its worker is missing: the job waits for it until the deadline, and then fails or counts it as lost. A new
 * shard joins at any time, unless that would count rows twice. Before the start, the workers reload
 * files that have changed. */
#ifndef MASTER_JOBS_JOB_SHARDS_H
#define MASTER_JOBS_JOB_SHARDS_H

#include "config/job.h"
#include "master/cluster/worker_list.h"

enum { SHARD_ORIGINS = 8 };

typedef struct {
    shard_id_t id;
    char *worker, *source; /* of the latest worker to serve it */
    uint64_t rows;
    double load_seconds;
    provenance_t provenance;
    uint64_t origins[SHARD_ORIGINS]; /* where it was seen, standbys included; newest first */
    bool proven;                     /* it has taken part in the solve */

    worker_session_t *session; /* NULL while it is missing */
    double missing_since;
    uint64_t pool_divisions, pool_hash; /* of a pool, as last seen */
} job_shard_t;

/* The job sets the first three, and the rest start zeroed. */
typedef struct {
    uint32_t job;
    const job_options_t *options;
    traffic_t *meter;

    list_t current, lost; /* of job_shard_t */
    bool started;
    size_t required;        /* once started: it does not run on fewer */
    double not_before;      /* a job that takes the shards present does not start sooner */
    names_t notes;          /* on what happened */
    names_t exclusions;     /* on the workers that are left out now */
    char *missing_parts;    /* of the files that its shards are parts of, or NULL */
    uint64_t parts_seen_at; /* the count of changes when that was worked out */
    bool makes_do;          /* the deadline for absent shards has passed, and it goes on without them */
    double give_up_at;      /* on a shard that has never arrived, or 0 */
    uint32_t check_round;   /* of asking the workers whether their files have changed */
    double checked_at;      /* when the last of them answered */
    bool in_doubt;          /* one of those may yet turn out to be on another host of the same name */
    uint64_t changes;       /* grows when a shard comes or goes or changes its worker */
    uint64_t moves;         /* grows when a pool divides the same rows anew */
    uint64_t losses;        /* of workers, since the start */
    char last_lost[WIRE_NAME_BYTES];
} job_shards_t;

/* Follows the worker list and the clock. False means that the job cannot go on. */
bool job_shards_update(job_shards_t *shards, const worker_list_t *workers, double now, err_t *err);

/* Steps through the workers that a run would use: one for each shard, and for a pool all that serve pieces.
 * The cursor starts zeroed. */
typedef struct {
    size_t position, member;
    job_shard_t *shard; /* of the worker that was last returned */
} job_worker_cursor_t;

worker_session_t *job_shards_next_worker(const job_shards_t *shards, job_worker_cursor_t *cursor);

job_shard_t *job_shards_find(const list_t *list, const shard_id_t *id); /* or NULL */
void job_shards_note_loss(job_shards_t *shards, const worker_session_t *session);

/* Of the workers that serve the shards now: the capabilities that they and this master all have, and whether
 * each meets a job's needs. The error names the first that does not. */
uint64_t job_shards_capabilities(const job_shards_t *shards);
bool job_shards_meet(const job_shards_t *shards, uint64_t needs, err_t *err);

bool job_shards_ready(const job_shards_t *shards);         /* started, and each has a worker */
uint64_t job_shards_signature(const job_shards_t *shards); /* the same for the same set of shards */
char *job_shards_awaited(const job_shards_t *shards, const worker_list_t *workers,
                         double now); /* the caller frees */

/* Lets the workers go, at the end of a job with that status. */
void job_shards_discharge(job_shards_t *shards, const worker_list_t *workers, const char *status);
void job_shards_release(job_shards_t *shards);

json_t *job_shard_to_json(const job_shard_t *shard); /* its id, worker, source and rows */
void job_shard_destroy(job_shard_t *shard);

#endif
