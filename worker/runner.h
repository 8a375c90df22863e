/* A worker on threads of its own, for daveqn-worker and for any program that embeds one.
 *
 * It installs no signal handler, takes no signal, never exits, and logs only if the program has opened the
 * log. Several may run in one process. Each team's threads call BLAS, so keep that to one thread. */
#ifndef WORKER_RUNNER_H
#define WORKER_RUNNER_H

#include "config/worker.h"
#include "data/shard.h"

typedef struct runner runner_t;

/* Each may be NULL. They are called on the runner's threads, one at a time, and must not stop the runner. */
typedef struct {
    void *context;
    void (*started)(void *context);
    void (*loaded)(void *context, const char *description);
    void (*alive)(void *context);                    /* up to twenty times a second, even while it computes */
    void (*failed)(void *context, const err_t *err); /* it serves no more, and is still to be stopped */
} runner_hooks_t;

/* Returns at once, and then connects, loads and serves. It serves `shard`, or if that is NULL the files that
 * the options name. With a shard, any files and part only say where its rows came from. The options and the
 * shard are borrowed until it is stopped. `hooks` may be NULL. */
runner_t *runner_start(const worker_options_t *options, shard_t *shard, const runner_hooks_t *hooks,
                       err_t *err);

/* Has the files read again before the next job. For any thread. */
void runner_reload(runner_t *runner);

/* For a program that exits next, without waiting for runner_stop: ends the audit's record of the job. */
void runner_abandon(runner_t *runner);

/* Cancels a load, waits for a read or a computation that is under way, disconnects and frees the runner.
 * False, with the cause, if it had failed before. */
bool runner_stop(runner_t *runner, err_t *err);

#endif
