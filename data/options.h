/* What users can say about their files. All zeros means "work it out". The strings are borrowed. */
#ifndef DATA_OPTIONS_H
#define DATA_OPTIONS_H

#include <stddef.h>

typedef struct {
    char **items;
    size_t count;
} names_t;

typedef struct {
    double *items;
    size_t count;
} numbers_t;

/* How to read a file. These belong to whoever opens it: a worker, train, predict, eval or split. */
typedef struct {
    int format;      /* a data_format_t */
    int header;      /* a header_choice_t */
    char *separator; /* one character, or "tab" */
    char *decimal;   /* "." or "," */
    char *encoding;  /* a name that iconv knows */
} read_options_t;

typedef enum { FORMAT_AUTO, FORMAT_LIBSVM, FORMAT_CSV } data_format_t;
typedef enum { HEADER_AUTO, HEADER_YES, HEADER_NO } header_choice_t;

/* What the columns mean. These belong to a job. A column is given by name, in any case, or by number. */
typedef struct {
    char *label, *weight;
    names_t ignore;
    names_t categorical; /* expand these into indicators, whatever they look like */
    names_t numeric;     /* read these as numbers, with stray words as missing cells */
    int missing;         /* a missing_policy_t */
    int index_base;      /* an index_base_t */
} column_options_t;

typedef enum { MISSING_FILL, MISSING_ERROR, MISSING_DROP } missing_policy_t;
typedef enum { INDEX_BASE_AUTO, INDEX_BASE_ZERO, INDEX_BASE_ONE } index_base_t;

#endif
