/* Reads a shard's files with a team of threads. The result does not depend on the size of the team. */
#ifndef DATA_TEXT_LOAD_H
#define DATA_TEXT_LOAD_H

#include <stdatomic.h>

#include "common/names.h"
#include "common/team.h"
#include "data/text/read_options.h"

typedef struct {
    names_t paths;      /* files or folders */
    size_t part, parts; /* take only this part (from 0) of the rows; a part may be empty; 0 parts is all */
    read_options_t read;
    bool nested; /* deal out compressed text so that parts of any denominators fit together */
} shard_source_t;

void shard_source_copy(shard_source_t *copy, const shard_source_t *source);
void shard_source_release(shard_source_t *copy);

/* Shared with another thread while a shard loads. */
typedef struct {
    atomic_uint_fast64_t done, total; /* bytes of the files */
    atomic_bool cancel, superseded;   /* either ends it: for good, or to make way for another load */
    atomic_bool out_of_memory;        /* is why the load failed */
} load_progress_t;

struct source_set;

/* Gives a source for each file, in the order of their hashes, so that a standby that lists them differently
 * has the same rows in the same order. Release the set after a failure too. The team and the progress may be
 * NULL. */
bool load_files(struct source_set *loaded, const shard_source_t *source, team_t *team,
                load_progress_t *progress, err_t *err);

#endif
