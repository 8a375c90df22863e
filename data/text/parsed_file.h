/* A text file as a source of rows: its dialect, and the segments that one reader has parsed. */
#ifndef DATA_TEXT_PARSED_FILE_H
#define DATA_TEXT_PARSED_FILE_H

#include <stdatomic.h>
#include <sys/stat.h>

#include "data/store/source.h"
#include "data/text/cell.h"
#include "data/text/dialect.h"

typedef struct {
    row_source_t source;
    char *path;
    dialect_t dialect;
    struct stat opened;
    _Atomic uint64_t uncounted; /* where the first segment begins, if the lines above are not yet counted */
    _Atomic uint64_t lines_before; /* otherwise, their number */
} parsed_file_t;

/* Detects the dialect, and returns the input at the first row. Release the file after a failure too. */
input_t *parsed_file_open(parsed_file_t *file, const char *path, const read_options_t *options,
                          const dialect_hint_t *hint, err_t *err);
void parsed_file_release(parsed_file_t *file);

bool parsed_file_hash(parsed_file_t *file, err_t *err); /* sets the source's hash, once all is parsed */

#endif
