/* A shard: one worker's rows, from files or from a caller's arrays, read once and kept in memory between
 * jobs.
 *
 * For each job, every shard is surveyed, the master settles one schema from the surveys, and every shard is
 * encoded under that schema. A shard is used by one thread at a time and outlives its encodings. Several
 * encodings may be alive at once. */
#ifndef DATA_SHARD_H
#define DATA_SHARD_H

#include "data/arrays/arrays.h"
#include "data/encode/encoding.h"
#include "data/options.h"
#include "data/schema/schema.h"
#include "data/store/dataset.h"
#include "data/text/load.h"

typedef struct shard shard_t;

typedef struct {
    uint8_t bytes[16];
} shard_id_t;

shard_t *shard_load(const shard_source_t *source, team_t *team, load_progress_t *progress, err_t *err);

/* A matrix is surveyed as LIBSVM is, and its model has numbered features. Its arrays are never changed, but
 * must outlive the shard, which looks at them where their layout serves. */
shard_t *shard_of_dense(const dense_matrix_t *matrix, const matrix_rows_t *rows, err_t *err);
shard_t *shard_of_sparse(const sparse_matrix_t *matrix, const matrix_rows_t *rows, err_t *err);

/* Tables are surveyed as CSV files with headers are: the column options name the label and the weight. Their
 * cells are copied. There is at least one. */
shard_t *shard_of_tables(const array_table_t *tables, size_t count, err_t *err);

/* One shard of the rows of several that were made from arrays, which outlive it and are not used meanwhile.
 */
shard_t *shard_join(shard_t *const *parts, size_t count, err_t *err);

void shard_destroy(shard_t *shard);

shard_id_t shard_id(const shard_t *shard); /* from the content and the part, not the paths or the team */
uint64_t shard_rows(const shard_t *shard);
uint64_t shard_bytes(const shard_t *shard);          /* memory that the rows take */
const char *shard_description(const shard_t *shard); /* one line: what was understood */

/* From a description by any release: whether a part may be dealt out of compressed or converted text, and not
 * cut from it as a range. Dealt parts of unequal denominators fit together only under `nested_parts`. */
bool shard_may_be_dealt(const char *description);

/* These read a dealt part again if `nested_parts` has changed, which gives it other rows under the same id.
 */
bool shard_deal(shard_t *shard, bool nested, err_t *err);
survey_t *shard_survey(shard_t *shard, const column_options_t *options, err_t *err);

encoding_t *shard_encode(shard_t *shard, const schema_t *schema, err_t *err); /* for training */
encoding_t *shard_encode_for(shard_t *shard, const schema_t *schema, encode_mode_t mode, err_t *err);

#endif
