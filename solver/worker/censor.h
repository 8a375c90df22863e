/* What a task does for a site that keeps its rows private: it has each choice of rows approved before any sum
 * over them leaves, and it blurs the few answers that would be one row's own number. */
#ifndef SOLVER_WORKER_CENSOR_H
#define SOLVER_WORKER_CENSOR_H

#include "common/err.h"
#include "solver/worker/objective.h"

/* Starts zeroed but for the first two fields, and is for one task. */
typedef struct task_censor {
    void *context;
    /* `weights` has one for every row. `parameters` is 0 for rows that are only scored. */
    bool (*approve)(void *context, const double *weights, size_t parameters, const char *among, err_t *err);

    bool approved_all, approved_folds;
} task_censor_t;

/* Call it after each command. A task weighs its rows once and deals them once, and every choice that it can
 * then make is approved at that time. These all take NULL, for a task that has no censor. */
bool censor_check_rows(task_censor_t *censor, const objective_t *objective, err_t *err);

void censor_census(const task_censor_t *censor, const problem_t *problem, census_t *census);

/* For a largest value, which serves the master only as a bound: the next power of two. */
double censor_upper_bound(const task_censor_t *censor, double largest);

#endif
