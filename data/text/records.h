/* Where records end, and text cut into chunks of whole records.
 *
 * A record ends at a line feed outside quotes. A quote opens only at the start of a cell, and a doubled quote
 * inside stands for itself. Everywhere here a separator of 0 means that quotes are not special (LIBSVM). */
#ifndef DATA_TEXT_RECORDS_H
#define DATA_TEXT_RECORDS_H

#include "data/text/input.h"

enum {
    LIMIT_QUOTED_BYTES = 1 << 20,
    LIMIT_RECORD_BYTES = 1 << 28,
    CHUNK_PADDING = 64, /* readable bytes on either side of a chunk */
};

typedef enum { QUOTE_CLOSED, QUOTE_OPEN, QUOTE_TOO_LONG, QUOTE_STRAY } quote_status_t;

/* Moves `at` from inside quotes to the separator or line feed that ends the cell. */
quote_status_t quote_close(const char **at, const char *end, char separator);

typedef struct {
    size_t end;  /* just past a record, or 0 if none was found */
    bool broken; /* the search stopped at quotes that break the rules */
    bool plain;  /* it reached `from` and the end of that record, and met no quote */
} record_end_t;

/* The first record whose line feed is at or after `from`, or failing that the last whole record.
 * The text starts at the start of a line, which is `inside` quotes or not. */
record_end_t record_find_end(const char *text, size_t size, size_t from, char separator, bool inside);

size_t record_count_lines(const char *text, size_t size);

typedef struct {
    const char *text; /* ends with a line feed */
    size_t size;      /* 0 at the end of the input */
    bool plain;       /* it is known to have no quote */
} chunk_t;

/* Starts zeroed, and keeps its buffer from one input to the next. */
typedef struct {
    input_t *input; /* borrowed */
    char separator;
    char *buffer;
    size_t capacity, start, filled;
    bool ended;
} chunker_t;

void chunker_start(chunker_t *chunker, input_t *input, char separator);
void chunker_release(chunker_t *chunker);

/* The records up to the first that reaches `size` bytes. The chunk is valid until the next call. */
bool chunker_next(chunker_t *chunker, size_t size, chunk_t *chunk, err_t *err);

#endif
