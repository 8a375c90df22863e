/* Tables of columns in memory as sources of rows. Release the set after a failure too. */
#ifndef DATA_ARRAYS_TABLE_H
#define DATA_ARRAYS_TABLE_H

#include "data/arrays/array_source.h"

bool load_tables(source_set_t *loaded, const array_table_t *tables, size_t count, err_t *err);

#endif
