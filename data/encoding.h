/* Applies a schema to sheets. The blocks look at the sheets' own rows wherever they can: always for LIBSVM,
 * and for a table whose features are all numbers. Only indicators make a copy. */
#ifndef DATA_ENCODING_H
#define DATA_ENCODING_H

#include "data/schema/schema_private.h"
#include "data/shard.h"

typedef enum {
    ENCODE_TRAINING,
    ENCODE_EVALUATION, /* the weight column may be absent */
    ENCODE_PREDICTION, /* every row is kept, and its target is 0 */
} encode_mode_t;

struct encoding {
    encode_mode_t mode;
    bool may_rearrange;      /* no one else is looking, so a table's cells may be moved and filled in place */
    atomic_size_t *siblings; /* counted down at the end; may be NULL */

    dataset_t dataset;
    writer_t blocks;
    packer_t packer; /* holds copies, targets and weights */

    uint64_t unlabelled, incomplete, filled, unseen;
    char *first_unseen;
};

encoding_t *encoding_new(encode_mode_t mode);
bool encoding_add(encoding_t *encoding, sheet_t *sheet, const schema_t *schema, err_t *err);
void encoding_clear(encoding_t *encoding); /* forgets the blocks and keeps the counts */

/* For encoding_table.c. */
bool encoding_add_table(encoding_t *encoding, sheet_t *sheet, const schema_t *schema, err_t *err);
void encoding_append(encoding_t *encoding, const block_t *block);
bool encoding_target(const schema_t *schema, double label, double *target, err_t *err);
bool encoding_unknown_class(const char *label, err_t *err);

#endif
