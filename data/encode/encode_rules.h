/* Decides how a table's cells must be read to follow a schema. */
#ifndef DATA_ENCODE_ENCODE_RULES_H
#define DATA_ENCODE_ENCODE_RULES_H

#include "data/encode/encoding_private.h"

/* Gives no rules if the source's cells serve as they are. One that is still `unread` gets all that it may
 * need. Release the rules after a failure too. */
bool encode_choose_rules(const row_source_t *source, const schema_t *schema, encode_mode_t mode, bool unread,
                         cell_rules_t *rules, err_t *err);

#endif
