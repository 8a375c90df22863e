/* The options of daveqn-worker. */
#ifndef CONFIG_WORKER_H
#define CONFIG_WORKER_H

#include "config/options.h"
#include "data/options.h"
#include "proto/endpoint.h"

/* The site's own rules. Zeroed, there are none. */
typedef struct {
    bool private;
    int64_t min_rows, min_count; /* 0: the usual */
    names_t columns;
    char *audit;
} site_options_t;

typedef struct {
    contact_t contact;
    names_t data;
    char *part, *dataset, *name;
    int64_t threads;        /* 0: the cores */
    double delay;           /* milliseconds */
    double rows_per_second; /* 0: as many as it can */
    double memory_share;
    int log_level; /* a log_level_t */
    read_options_t read;
    site_options_t site;
} worker_options_t;

extern const program_t worker_program; /* it fills a worker_options_t */

/* Reads I/N, which counts from 1, into a part that counts from 0. NULL and auto are the one part of one. */
bool worker_parse_part(const char *text, size_t *part, size_t *parts, err_t *err);
bool worker_part_is_auto(const char *text); /* the worker joins a pool */

bool site_is_private(const site_options_t *site); /* any limit makes it so */

#endif
