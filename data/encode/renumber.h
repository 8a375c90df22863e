/* Gives a LIBSVM block the features of a sparse schema. */
#ifndef DATA_ENCODE_RENUMBER_H
#define DATA_ENCODE_RENUMBER_H

#include "data/encode/encoding_private.h"

/* Before, index or column c of the block is the LIBSVM index c + shift. It keeps its own values unless some
 * index has no feature; those entries are left out of a copy. */
bool renumber_block(block_t *block, const schema_t *schema, arena_t *arena, err_t *err);

#endif
