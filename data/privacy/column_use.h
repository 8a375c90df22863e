/* Which of a shard's columns a job would use, and whether the site allows them. No row is looked at. */
#ifndef DATA_PRIVACY_COLUMN_USE_H
#define DATA_PRIVACY_COLUMN_USE_H

#include "data/privacy/rules.h"
#include "data/shard.h"

/* Each adds the columns' names to `used`, after a refusal too. An empty `allowed` allows all. Options or a
 * schema that do not fit the columns are refused as well, in words that name no file. */
bool column_use_of_options(const shard_t *shard, const column_options_t *options, names_t allowed,
                           dict_t *used, refusal_t *refusal);
bool column_use_of_schema(const shard_t *shard, const schema_t *schema, encode_mode_t mode, names_t allowed,
                          dict_t *used, refusal_t *refusal);

#endif
