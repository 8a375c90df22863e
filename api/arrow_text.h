/* Arrow's types that a table holds as text, spelled as a CSV file would have them: string views, decimals,
 * half floats, dates and timestamps. */
#ifndef API_ARROW_TEXT_H
#define API_ARROW_TEXT_H

#include "api/arrow_abi.h"
#include "api/table.h"

bool arrow_is_spelled(const char *format);

/* Fills the chunk with so many cells, from this position in the array's buffers. */
bool arrow_spell(daveqn_table_t *table, array_column_t *chunk, const char *format,
                 const struct ArrowArray *array, size_t first, size_t cells, err_t *err);

#endif
