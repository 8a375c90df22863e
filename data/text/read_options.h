/* How to read a file. These belong to whoever opens it: a worker, train, predict, eval or split. */
#ifndef DATA_TEXT_READ_OPTIONS_H
#define DATA_TEXT_READ_OPTIONS_H

#include "data/store/format.h"

typedef struct {
    int format;      /* a data_format_t */
    int header;      /* a header_choice_t */
    char *separator; /* one character, or "tab" */
    char *decimal;   /* "." or "," */
    char *encoding;  /* a name that iconv knows */
} read_options_t;

typedef enum { HEADER_AUTO, HEADER_YES, HEADER_NO } header_choice_t;

#endif
