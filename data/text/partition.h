/* Deals out one part of a file as spans of whole records, each of which a thread can parse on its own.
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
} span_t;

typedef struct {
    sheet_t *sheet;
    input_t *input;
    size_t part, parts;
    uint64_t position, end, dealt;
    chunker_t chunker;
} dealer_t;

/* Takes the input, as sheet_open left it. Close the dealer after a failure too. Errors name the file. */
bool dealer_open(dealer_t *dealer, sheet_t *sheet, input_t *input, size_t part, size_t parts, err_t *err);
bool dealer_next(dealer_t *dealer, span_t *span, err_t *err);
void dealer_close(dealer_t *dealer);

#endif
