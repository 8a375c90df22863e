/* What train, submit and fetch hand over when a job ends: its model, its trace and its summary. */
#ifndef CLI_RESULTS_H
#define CLI_RESULTS_H

#include <stdio.h>

#include "cli/command.h"
#include "proto/client.h"

typedef struct {
    char *model, *trace; /* paths; NULL is not wanted, and "-" is standard output */
    bool json;
} result_options_t;

extern const option_t result_option_rows[];

/* Fails now if the results could not be written later, or would replace one of the inputs. */
bool results_check(const result_options_t *options, names_t inputs, err_t *err);

/* Starts zeroed but for its first two fields, and owns what it holds. */
typedef struct {
    json_t *summary;   /* of an ended job */
    bool wants_report; /* the job asked for standard errors */
    writer_t model, trace;
} results_t;

/* The best point of a failed job is left on the master unless `even_if_failed`. */
bool results_fetch(results_t *results, client_t *client, const result_options_t *options, bool even_if_failed,
                   err_t *err);

/* Saves the files, reports to `out` unless standard output is taken, and gives the job's outcome. */
outcome_t results_deliver(results_t *results, const result_options_t *options, FILE *out, err_t *err);
void results_release(results_t *results);

#endif
