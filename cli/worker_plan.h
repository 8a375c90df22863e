/* How `daveqn train` spreads its files and this machine's cores over workers. */
#ifndef CLI_WORKER_PLAN_H
#define CLI_WORKER_PLAN_H

#include <stdint.h>

#include "common/err.h"
#include "data/options.h"

typedef struct {
    uint64_t bytes;
    bool once; /* there is a pipe among them, so each can be read by one worker only */
} inputs_t;

bool worker_plan_measure(names_t paths, inputs_t *inputs, err_t *err);

typedef struct {
    size_t workers, threads; /* threads are for each worker */
    bool file_each;          /* otherwise each worker takes a part of the rows of all files */
} worker_plan_t;

/* Fills in what is 0 in `wish`, never with more threads in all than there are cores. */
worker_plan_t worker_plan_choose(worker_plan_t wish, size_t files, inputs_t inputs, size_t cores);

#endif
