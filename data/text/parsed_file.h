/* A text file as a source of rows: its dialect, and the segments that one reader has parsed. */
#ifndef DATA_TEXT_PARSED_FILE_H
#define DATA_TEXT_PARSED_FILE_H

#include <stdatomic.h>
#include <sys/stat.h>

#include "data/store/source.h"
#include "data/text/cell.h"
#include "data/text/dialect.h"

typedef struct parsed_file {
    row_source_t source;
    struct parsed_file *original; /* itself, or the one whose texts and dialect it borrows */
    char *path, *encoding;
    dialect_t dialect;
    struct stat opened;
    input_facts_t facts;
    _Atomic uint64_t uncounted; /* where the first segment begins, if the lines above are not yet counted */
    _Atomic uint64_t lines_before; /* otherwise, their number */
    uint64_t counted_to,
        counted_lines; /* in the original: where the last count ended, for the next to go on */
} parsed_file_t;

/* Detects the dialect, and returns the input at the first row. Release the file after a failure too. */
input_t *parsed_file_open(parsed_file_t *file, const char *path, const read_options_t *options,
                          const dialect_hint_t *hint, err_t *err);
void parsed_file_release(parsed_file_t *file);

/* Another reader of the same file, with no segments yet. Its source's `destroy` frees it. */
parsed_file_t *parsed_file_share(const parsed_file_t *file, err_t *err);
input_t *parsed_file_reopen(const parsed_file_t *file,
                            err_t *err); /* at the first row; errors name the file */
bool file_is_unchanged(const char *path, const struct stat *earlier);

bool parsed_file_hash(parsed_file_t *file, err_t *err); /* sets the source's hash, once all is parsed */

#endif
