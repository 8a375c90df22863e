/* How a worker introduces itself: its name, and where its shard comes from. */
#ifndef WORKER_IDENTITY_H
#define WORKER_IDENTITY_H

#include "config/worker.h"
#include "proto/wire.h"

/* A file that cannot be read is left for the loader to report. A source with no paths stands for rows that
 * were handed over in memory. */
wire_worker_t identity_of(const worker_options_t *options, const shard_source_t *source, size_t threads);

/* A number that changes when a file is written, replaced, added or removed. It is 0 if the files cannot be
 * read again: one is a pipe, or a path leads nowhere. */
uint64_t identity_stamp(const shard_source_t *source);

#endif
