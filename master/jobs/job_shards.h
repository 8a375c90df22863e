/* The shards of one job, and which worker serves each.
 *
 * Until the job starts, its members are simply the shards that are present. From then on a member that loses
 * its worker is missing: the job waits for it until the deadline, and then fails or counts it as lost. A new
 * shard joins at any time, unless that would count rows twice. */
#ifndef MASTER_JOBS_JOB_SHARDS_H
#define MASTER_JOBS_JOB_SHARDS_H

#include "config/job.h"
#include "master/cluster/worker_list.h"

enum { MEMBER_ORIGINS = 8 };

typedef struct {
    shard_id_t id;
    char *worker, *source; /* of the latest worker to serve it */
    uint64_t rows;
    double load_seconds;
    provenance_t provenance;
    uint64_t origins[MEMBER_ORIGINS]; /* where it was seen, standbys included; newest first */
    bool proven;                      /* it has taken part in the solve */

    remote_t *remote; /* NULL while it is missing */
    double missing_since;
} member_t;

/* The job sets the first three, and the rest start zeroed. */
typedef struct {
    uint32_t job;
    const job_options_t *options;
    traffic_t *meter;

    list_t current, lost; /* of member_t */
    bool started;
    size_t required;    /* once started: it does not run on fewer */
    double not_before;  /* a job that takes the shards present does not start sooner */
    names_t notes;      /* on what happened */
    names_t exclusions; /* on the workers that are left out now */
    uint64_t changes;   /* grows when a member comes or goes or changes its worker */
} members_t;

/* Follows the roster and the clock. False means that the job cannot go on. */
bool members_update(members_t *members, const roster_t *roster, double now, err_t *err);

bool members_ready(const members_t *members);         /* started, and each has a worker */
uint64_t members_signature(const members_t *members); /* the same for the same set of shards */
char *members_awaited(const members_t *members, const roster_t *roster, double now); /* the caller frees */

void members_discharge(members_t *members, const roster_t *roster); /* lets the workers go */
void members_release(members_t *members);

void member_destroy(member_t *member);

#endif
