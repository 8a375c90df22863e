/* An encoding: a shard's rows as numbers under one schema. It owns the dataset. */
#ifndef DATA_ENCODE_ENCODING_H
#define DATA_ENCODE_ENCODING_H

#include "common/names.h"
#include "data/store/dataset.h"

typedef struct encoding encoding_t;

typedef enum {
    ENCODE_TRAINING,
    ENCODE_EVALUATION, /* the weight column may be absent */
    ENCODE_PREDICTION, /* every row is kept, and its target is 0 */
} encode_mode_t;

const dataset_t *encoding_dataset(const encoding_t *encoding);
void encoding_destroy(encoding_t *encoding);

/* Appends lines for the user: unseen values, cells filled and rows left out. */
void encoding_warnings(const encoding_t *encoding, names_t *warnings);

#endif
