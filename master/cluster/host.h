/* All that the master's logic needs from the world. The daemon provides it with libuv and ZeroMQ, and the
 * simulation with a seeded schedule. No function here may call back into the master before it returns. */
#ifndef MASTER_CLUSTER_HOST_H
#define MASTER_CLUSTER_HOST_H

#include "master/state/store.h"

typedef struct peer peer_t; /* one connection; to the host it is only a handle */
typedef void background_step_t(void *argument);

typedef struct {
    void *context;
    double (*now)(void *context);    /* seconds, never going back */
    uint64_t (*date)(void *context); /* milliseconds since 1970 */

    /* `send` may lose the frame. After `close`, the host calls master_disconnect in its own time. */
    void (*send)(void *context, void *connection, const void *frame, size_t size);
    void (*close)(void *context, void *connection);

    /* Runs `work` on another thread. Then runs `done` on the master's thread, and then master_advance. */
    void (*background)(void *context, background_step_t *work, background_step_t *done, void *argument);

    uint64_t (*free_memory)(void); /* on any thread */
    store_t *store;

    double worker_timeout, checkpoint_interval; /* seconds */
} master_host_t;

static inline double host_now(const master_host_t *host)
{
    return host->now(host->context);
}

#endif
