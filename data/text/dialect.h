/* How a file is written, worked out from its first lines alone, so that all its parts agree. */
#ifndef DATA_TEXT_DIALECT_H
#define DATA_TEXT_DIALECT_H

#include "common/names.h"
#include "data/text/input.h"
#include "data/text/read_options.h"

#define DECLARATION_START "# daveqn: separator=\""

typedef struct {
    data_format_t format; /* FORMAT_AUTO for a file with nothing in it */
    size_t offset, lines; /* the text before the first row */
    uint64_t preamble;    /* a hash of that text */
    uint64_t opening;     /* a hash of the first lines, which every part of the file reads */
    char *description;

    char separator;      /* 0 for LIBSVM; a space stands for any run of spaces */
    char point;          /* the decimal mark */
    bool grouping;       /* the mark is certain, so the other one may group thousands */
    bool point_shown;    /* by a number or an option */
    excerpt_t guessed;   /* otherwise a number such as 1,234 that was read by a guess, or empty */
    bool header;         /* without one, the columns are named 1, 2 and so on */
    names_t columns;     /* a name may be empty */
    char *header_line;   /* as written, with its line end */
    uint8_t *head_cells; /* for each column, the HOLDS_ flags of its first rows */
    size_t header_size, title_lines;
} dialect_t;

/* What a saved model leads us to expect. */
typedef struct {
    data_format_t format;
    const name_index_t *columns; /* NULL if it was trained without a header */
    char point;                  /* the decimal mark that its files showed, or 0 */
} dialect_hint_t;

/* R and Spark write \" for a quote inside a cell. If the first lines show that, the input is made to read as
 * any other table's. Close it after a failure too. */
bool dialect_undo_escapes(input_t **input, const read_options_t *options, err_t *err);

/* Leaves the input at the first row. The hint may be NULL. Release the dialect after a failure too. */
bool dialect_detect(dialect_t *dialect, input_t *input, const read_options_t *options,
                    const dialect_hint_t *hint, err_t *err);
void dialect_release(dialect_t *dialect);

/* A first line that spares dialect_detect from guessing how this table is written. The caller frees. */
char *dialect_declaration(const dialect_t *dialect);

bool dialect_find_escapes(const char *text, size_t size, const read_options_t *options, bool *escaped,
                          err_t *err);

/* The part of dialect_detect for tables. `text` is whole lines from dialect->offset on. */
bool dialect_detect_table(dialect_t *dialect, const char *text, size_t size, const read_options_t *options,
                          const dialect_hint_t *hint, err_t *err);

#endif
