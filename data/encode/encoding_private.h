/* The inside of an encoding, for the files that fill one. */
#ifndef DATA_ENCODE_ENCODING_PRIVATE_H
#define DATA_ENCODE_ENCODING_PRIVATE_H

#include <stdatomic.h>

#include "data/encode/encoding.h"
#include "data/encode/row_ids.h"
#include "data/schema/schema_private.h"
#include "data/text/reread.h"

struct encoding {
    encode_mode_t mode;
    bool may_rearrange;      /* no one else is looking, so a table's cells may be moved and filled in place */
    atomic_size_t *siblings; /* counted down at the end; may be NULL */

    dataset_t dataset;
    writer_t blocks;
    packer_t packer; /* holds copies, targets and weights */
    row_origins_t origins;
    reread_t reread; /* the sources, as the schema needs them read */

    uint64_t unlabelled, incomplete, filled, unseen;
    char *first_unseen;
    uint64_t pairs_left_out, empty_rows; /* as a stream's parser counted them */
};

encoding_t *encoding_new(encode_mode_t mode);
void encoding_clear(encoding_t *encoding); /* forgets the blocks and keeps the counts */
bool encoding_append(encoding_t *encoding, const block_t *block, err_t *err);

bool encoding_target(const schema_t *schema, double label, double *target, err_t *err);
/* The same for many, in place if need be. Returns how many it did before one failed. */
size_t encoding_targets(const schema_t *schema, const double *labels, size_t count, double *targets,
                        err_t *err);
bool encoding_unknown_class(const char *label, err_t *err);

#endif
