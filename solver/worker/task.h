/* A task: the worker's half of one fit (solver/master/fit.h). It turns each request into a reply, with no
 * socket, clock or file. A task is used by one thread at a time. */
#ifndef SOLVER_WORKER_TASK_H
#define SOLVER_WORKER_TASK_H

#include "common/bytes.h"
#include "common/err.h"
#include "common/team.h"
#include "data/store/dataset.h"

typedef struct task task_t;
struct task_censor;

/* The dataset and the team outlive the task, which may take `memory` bytes. */
task_t *task_new(const dataset_t *dataset, team_t *team, uint64_t memory);
/* Before the first request, for a private site. The censor (censor.h) outlives the task. */
void task_set_censor(task_t *task, struct task_censor *censor);
void task_destroy(task_t *task);

/* Appends the reply. False means that the request was malformed or too large for this machine.
 * The task is then of no more use, and neither is what it appended. */
bool task_handle(task_t *task, reader_t *request, writer_t *reply, err_t *err);
double task_rows_swept(const task_t *task); /* so far, each as often as `passes` counts it */

#endif
