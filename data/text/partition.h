/* Cuts parts of a file as spans of whole records, each of which a thread can parse on its own.
 *
 * A part of a plain file is a range of its bytes. Any other file has to be read from the start, so every part
 * reads it all and is dealt some of the spans. The spans depend only on the file and the division. */
#ifndef DATA_TEXT_PARTITION_H
#define DATA_TEXT_PARTITION_H

#include "data/text/parsed_file.h"

typedef enum {
    DEAL_IN_TURN, /* as every release does; only parts of one denominator fit together */
    DEAL_NESTED,  /* part 2 of 2 is parts 3 and 4 of 4, and so on for any denominators */
    DEAL_PIECES,  /* in turn, with more spans for each part */
} dealing_t;

typedef struct {
    size_t parts;
    size_t part;        /* the one to read, */
    const bool *wanted; /* unless this has a flag for each */
    dealing_t dealing;
} division_t;

typedef struct {
    parsed_file_t *file; /* whose segment it becomes */
    size_t part;
    uint64_t size;    /* of the text; 0 when there is no more */
    uint64_t begin;   /* in a plain file, or else in the text from the first row on */
    const char *text; /* of a file that is not plain; valid until the next call */
    bool numbered;    /* it may not follow its file's last segment, and begins at this line */
    uint64_t line;
    uint64_t progress; /* the share of the file's bytes that it accounts for */
} text_span_t;

typedef struct {
    parsed_file_t *file;
    input_t *input;
    division_t division;
    size_t next_part;       /* plain: the first that is not begun, */
    uint64_t position, end; /* and what is left of the one before */
    uint64_t turns, lines, credited;
    chunker_t chunker;
} partition_t;

/* Takes the input, which is at the first row. Close the partition after a failure too. Errors name the file.
 */
bool partition_open(partition_t *partition, parsed_file_t *file, input_t *input, division_t division,
                    err_t *err);
bool partition_next(partition_t *partition, text_span_t *span, err_t *err);
void partition_close(partition_t *partition);

size_t partition_nested_part(uint64_t turn, size_t parts); /* that is dealt this item under DEAL_NESTED */

#endif
