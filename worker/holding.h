/* The pieces that a member of a pool holds. Where the files have more than the wire's limit, neighbours
 * count as one. One thread at a time. */
#ifndef WORKER_HOLDING_H
#define WORKER_HOLDING_H

#include "data/pieces.h"
#include "proto/wire.h"

/* What it points to outlives the worker, and none of that is NULL. */
typedef struct {
    pieces_t *pieces;
    team_t *team;
    load_progress_t *progress;
    double memory_share; /* of the machine's, that this worker may plan with */
} holding_t;

wire_shard_t holding_shard(const holding_t *holding); /* the pool, as the master is told of it */

/* Drops and loads so as to hold just these. A failure is in the report, whose other fields are left alone. */
void holding_change(const holding_t *holding, piece_set_t wanted, wire_holding_t *report);

piece_set_t holding_pieces(const holding_t *holding);
uint64_t holding_own_bytes(const holding_t *holding); /* its share of the memory that its pieces take */
void holding_describe(const holding_t *holding, writer_t *out); /* appends the facts of every piece */

shard_t *holding_view(const holding_t *holding, piece_set_t pieces, err_t *err); /* the caller destroys it */

#endif
