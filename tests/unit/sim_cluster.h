/* A whole cluster in one thread: the real master and worker logic, and a client that submits one job and
 * fetches its model. Time, the network, the disk and every fault follow from one seed. */
#ifndef TESTS_UNIT_SIM_CLUSTER_H
#define TESTS_UNIT_SIM_CLUSTER_H

#include <jansson.h>

#include "data/pieces.h"

enum { SIM_MOST_WORKERS = 10 };

typedef struct {
    shard_t *shard;
    shard_t *changed; /* for the first: what its files may hold after a restart in mid-job, or NULL */
    double starts_at;
    bool first_release; /* it never introduces itself */
    pieces_t *pieces;   /* in place of a shard, for a member of the pool; none is loaded, before or after */
    double memory;      /* of a member, as a multiple of what all the pieces take; 0 is plenty */
} sim_worker_t;

typedef struct {
    uint64_t seed;
    const char *yaml;
    sim_worker_t workers[SIM_MOST_WORKERS];
    size_t worker_count;
    team_t *team;
    double loss, duplication, holdup, disk_failure; /* the chance for each frame or write */
    size_t faults;                                  /* crashes, freezes and cuts */
    bool watches;    /* the client follows the job's progress; polling costs the simulation far less time */
    double sabotage; /* the chance that a crash follows an order to load or drop pieces */
    double stormy_seconds; /* after which nothing more goes wrong */
} sim_plan_t;

/* The caller releases it. */
typedef struct {
    json_t *summary, *model; /* NULL if the client never got them */
    size_t jobs;             /* that the master knows in the end */
    size_t frames_lost, frames_repeated, master_restarts, worker_restarts;
    size_t repeated_work;              /* requests that a worker computed twice */
    size_t pool_runs, miscounted_runs; /* the latter stepped without each piece exactly once */
    size_t moves_cut_by_master, moves_cut_by_worker;
    uint64_t fingerprint; /* of the times of all events */
} sim_outcome_t;

sim_outcome_t sim_cluster_run(const sim_plan_t *plan);
void sim_outcome_release(sim_outcome_t *outcome);

#endif
