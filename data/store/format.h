/* The two forms of rows: a label with numbered features (LIBSVM, and matrices in memory), or a table of
 * cells (CSV, and tables in memory). */
#ifndef DATA_STORE_FORMAT_H
#define DATA_STORE_FORMAT_H

typedef enum { FORMAT_AUTO, FORMAT_LIBSVM, FORMAT_CSV } data_format_t;

enum { LIMIT_COLUMNS = 1000000, LIMIT_NAME_BYTES = 1 << 16 };

#endif
