/* Files cut into pieces, for a pool of workers that each hold some. Every row is in exactly one piece, with
 * the id that it has in any shard. The pieces depend only on the files' bytes, so copies of the files agree
 * whatever their paths and order.
 *
 * Any thread may call these, but only one at a time may load, and only one at a time may use the views. */
#ifndef DATA_PIECES_H
#define DATA_PIECES_H

#include "data/shard.h"

typedef struct pieces pieces_t;

typedef struct {
    bool loaded;
    uint64_t bytes;  /* of memory; an estimate until it is loaded */
    uint64_t rows;   /* once it is loaded; may be 0 */
    shard_id_t hash; /* of its text, once it is loaded */
} piece_facts_t;

/* Reads only a little of each file, and loads nothing. Pipes are refused. */
pieces_t *pieces_plan(names_t paths, const read_options_t *read, err_t *err);
void pieces_destroy(pieces_t *pieces); /* after its views */

size_t pieces_count(const pieces_t *pieces); /* at least 1 */
/* From the files' sizes, samples of their bytes and the read options. The pieces' hashes cover the rest. */
shard_id_t pieces_fingerprint(const pieces_t *pieces);
const char *pieces_description(const pieces_t *pieces); /* as shard_description */
piece_facts_t pieces_facts(pieces_t *pieces, size_t piece);

/* `chosen` has a flag for each piece. Loading skips those already loaded, decompresses each file at most
 * once, and after a failure has added none. It fails if a file has changed since the plan. The team and the
 * progress may be NULL. */
bool pieces_load(pieces_t *pieces, const bool *chosen, team_t *team, load_progress_t *progress, err_t *err);
void pieces_drop(pieces_t *pieces, const bool *chosen); /* a view keeps its pieces' memory until it ends */

/* A shard of loaded pieces, or of none, in their order. It copies no rows. End it with shard_destroy. */
shard_t *pieces_view(pieces_t *pieces, const bool *chosen, err_t *err);

#endif
