/* The inside of a shard, for the files that make one. */
#ifndef DATA_SHARD_PRIVATE_H
#define DATA_SHARD_PRIVATE_H

#include "data/shard.h"
#include "data/store/source.h"

/* Whoever keeps the sources of a shard that does not own them. */
typedef struct shard_lender {
    atomic_size_t *encodings; /* alive, of all shards that may share these sources */
    void (*take_back)(struct shard_lender *lender);
} shard_lender_t;

/* Takes the set's list and the lender, after a failure too. */
shard_t *shard_of_loan(source_set_t *sources, shard_lender_t *lender, const char *description, err_t *err);

const source_set_t *shard_sources(const shard_t *shard);
bool source_set_identify(const source_set_t *loaded, size_t part, size_t parts, shard_id_t *id, err_t *err);

#endif
