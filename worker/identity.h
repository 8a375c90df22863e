/* How a worker introduces itself: its name, and where its shard comes from. */
#ifndef WORKER_IDENTITY_H
#define WORKER_IDENTITY_H

#include "config/worker.h"
#include "proto/wire.h"

/* A file that cannot be read is left for the loader to report. A source with no paths stands for rows that
 * were handed over in memory. */
wire_worker_t identity_of(const worker_options_t *options, const shard_source_t *source, size_t threads);

#endif
