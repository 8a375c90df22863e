/* Applies a schema to a source. The blocks look at the source's own rows wherever they can: always for
 * LIBSVM and matrices, and for a table whose features are all numbers. Only indicators make a copy, and a
 * sparse schema one of the indices. */
#ifndef DATA_ENCODE_ENCODE_H
#define DATA_ENCODE_ENCODE_H

#include "data/encode/encoding_private.h"

bool encode_source(encoding_t *encoding, row_source_t *source, const schema_t *schema, err_t *err);

#endif
