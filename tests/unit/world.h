/* A whole cluster in one thread: the real master and worker logic, and a client that submits one job and
 * fetches its model. Time, the network, the disk and every fault follow from one seed. */
#ifndef TESTS_UNIT_WORLD_H
#define TESTS_UNIT_WORLD_H

#include <jansson.h>

#include "common/data/shard.h"

enum { WORLD_WORKERS = 8 };

typedef struct {
    shard_t *shard;
    shard_t *changed; /* for the first: what its files may hold after a restart in mid-job, or NULL */
    double starts_at;
} world_worker_t;

typedef struct {
    uint64_t seed;
    const char *yaml;
    world_worker_t workers[WORLD_WORKERS];
    size_t worker_count;
    team_t *team;
    double loss, duplication, holdup, disk_failure; /* the chance for each frame or write */
    size_t faults;                                  /* crashes, freezes and cuts */
    double stormy_seconds;                          /* after which nothing more goes wrong */
} world_plan_t;

/* The caller releases it. */
typedef struct {
    json_t *summary, *model; /* NULL if the client never got them */
    size_t jobs;             /* that the master knows in the end */
    size_t frames_lost, frames_repeated, master_restarts, worker_restarts;
    size_t repeated_work; /* requests that a worker computed twice */
    uint64_t fingerprint; /* of the times of all events */
} world_outcome_t;

world_outcome_t world_run(const world_plan_t *plan);
void world_outcome_release(world_outcome_t *outcome);

#endif
