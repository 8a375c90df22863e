/* A task: the worker's half of one fit (master/solver/fit.h). It turns each request into a reply, with no
 * socket, clock or file. A task is used by one thread at a time. */
#ifndef WORKER_SOLVER_TASK_H
#define WORKER_SOLVER_TASK_H

#include "common/bytes.h"
#include "common/data/dataset.h"
#include "common/err.h"
#include "common/team.h"

typedef struct task task_t;

/* The dataset and the team outlive the task, which may take `memory` bytes. */
task_t *task_new(const dataset_t *dataset, team_t *team, uint64_t memory);
void task_destroy(task_t *task);

/* Appends the reply. False means that the request was malformed or too large for this machine. */
bool task_handle(task_t *task, reader_t *request, writer_t *reply, err_t *err);

#endif
