/* The part of encode_source for tables. */
#ifndef DATA_ENCODE_ENCODE_TABLE_H
#define DATA_ENCODE_ENCODE_TABLE_H

#include "data/encode/encoding_private.h"

bool encode_table(encoding_t *encoding, row_source_t *source, const schema_t *schema, err_t *err);

#endif
