/* Cuts one part of a file as spans of whole records, each of which a thread can parse on its own.
 *
 * A part of a plain file is a range of its bytes. Any other file has to be read from the start, so every part
 * reads it all and keeps every nth span. The spans depend only on the file and the part. */
#ifndef DATA_TEXT_PARTITION_H
#define DATA_TEXT_PARTITION_H

#include "data/text/parsed_file.h"

typedef struct {
    uint64_t size;       /* of the text; 0 when the part has no more */
    uint64_t begin;      /* where it lies in a plain file */
    const char *text;    /* otherwise the text itself, valid until the next call */
    uint64_t lines_left; /* lines of other parts, between the last span and this one */
    uint64_t progress;   /* the share of the file's bytes that it accounts for */
} text_span_t;

typedef struct {
    parsed_file_t *file;
    input_t *input;
    size_t part, parts;
    uint64_t position, end, turns;
    chunker_t chunker;
} partition_t;

/* Takes the input, as parsed_file_open left it. Close the partition after a failure too. Errors name the
 * file. */
bool partition_open(partition_t *partition, parsed_file_t *file, input_t *input, size_t part, size_t parts,
                    err_t *err);
bool partition_next(partition_t *partition, text_span_t *span, err_t *err);
void partition_close(partition_t *partition);

#endif
