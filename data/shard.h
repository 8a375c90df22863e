/* A shard: one worker's files, parsed once and kept in memory between jobs.
 *
 * For each job, every shard is surveyed, the master settles one schema from the surveys, and every shard is
 * encoded under that schema. A shard is used by one thread at a time and outlives its encodings. Several
 * encodings may be alive at once. */
#ifndef DATA_SHARD_H
#define DATA_SHARD_H

#include <stdatomic.h>

#include "common/team.h"
#include "data/schema/schema.h"
#include "data/store/dataset.h"

typedef struct shard shard_t;
typedef struct encoding encoding_t;

typedef struct {
    names_t paths;      /* files or folders */
    size_t part, parts; /* take only this part (from 0) of the rows; a part may be empty; 0 parts is all */
    read_options_t read;
} shard_source_t;

/* Shared with another thread while a shard loads. */
typedef struct {
    atomic_uint_fast64_t done, total; /* bytes of the files */
    atomic_bool cancel;
} load_progress_t;

typedef struct {
    uint8_t bytes[16];
} shard_id_t;

shard_t *shard_load(const shard_source_t *source, team_t *team, load_progress_t *progress, err_t *err);
void shard_destroy(shard_t *shard);

shard_id_t shard_id(const shard_t *shard); /* from the content and the part, not the paths or the team */
uint64_t shard_rows(const shard_t *shard);
uint64_t shard_bytes(const shard_t *shard);          /* memory that the rows take */
const char *shard_description(const shard_t *shard); /* one line: what was understood */

survey_t *shard_survey(shard_t *shard, const column_options_t *options, err_t *err);

encoding_t *shard_encode(shard_t *shard, const schema_t *schema, err_t *err);
const dataset_t *encoding_dataset(const encoding_t *encoding);
void encoding_destroy(encoding_t *encoding);

#endif
