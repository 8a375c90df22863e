/* Reads a shard's files with a team of threads. The result does not depend on the size of the team. */
#ifndef DATA_LOAD_H
#define DATA_LOAD_H

#include "data/shard.h"
#include "data/text/parsed_file.h"

typedef struct {
    sheet_t *sheets;
    size_t sheet_count;
    packer_t *packers; /* hold the sheets' rows */
    size_t packer_count;
} loaded_t;

/* Release the result after a failure too. The team and the progress may be NULL. */
bool load_sheets(loaded_t *loaded, const shard_source_t *source, team_t *team, load_progress_t *progress,
                 err_t *err);
void loaded_release(loaded_t *loaded);

#endif
