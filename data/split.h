/* Divides the records of one file among several plain files that each read as the original did. */
#ifndef DATA_SPLIT_H
#define DATA_SPLIT_H

#include <stdint.h>

#include "common/err.h"
#include "data/options.h"

typedef struct {
    const char *path; /* a regular file, which is read twice */
    read_options_t read;
    names_t outputs; /* the files to write; after a failure none of them has changed */
    bool shuffle;    /* deal the records at random, instead of in runs; each file keeps their order */
    uint64_t seed;
} split_plan_t;

/* The files get equal numbers of records, give or take one. `counts` receives each output's number. */
bool split_records(const split_plan_t *plan, uint64_t *counts, err_t *err);

#endif
