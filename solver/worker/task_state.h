/* What a task's commands share, and the commands themselves. Each method's half is one file that keeps its
 * own state here and has its rows in task.c's table. */
#ifndef SOLVER_WORKER_TASK_STATE_H
#define SOLVER_WORKER_TASK_STATE_H

#include "common/err.h"
#include "common/random.h"
#include "solver/worker/censor.h"

typedef struct wide_task wide_task_t;

typedef struct {
    objective_t *objective;
    size_t size;   /* of a point */
    double memory; /* bytes that the task may take */
    bool out_of_memory;
    err_t failure;         /* ends the task, once it has a message */
    task_censor_t *censor; /* NULL unless the site is private */
    random_t random;
    double *point, *gradient; /* of the last evaluation */
    curvature_t *measured;    /* by the last COMMAND_MEASURE, until a method takes it */
    double *factors;          /* the problem's */
    wide_task_t *wide;        /* costly to make, so it stays from one solve to the next */

    void *method;
    void (*destroy_method)(void *method); /* also tells whose state it is */
} task_state_t;

/* A command reads its arguments and appends its answer. It fails the reader if they are malformed. */
typedef void command_handler_t(task_state_t *state, reader_t *in, writer_t *out);

command_handler_t qn_restart_command, qn_terms_command, qn_update_command;
command_handler_t rpg_restart_command, rpg_steps_command;
command_handler_t dane_solve_command;
command_handler_t theta_command;
command_handler_t expand_command, try_step_command;
command_handler_t localise_command, focus_command, move_command, dual_steps_command;
command_handler_t folds_command, fold_command, score_command, spreads_command, factors_command;
command_handler_t likelihood_command, null_model_command, information_command;
command_handler_t list_clusters_command, sum_clusters_command, square_clusters_command;

void wide_task_destroy(wide_task_t *wide);

/* Returns whether allocations `succeeded`. If not, the reader fails, and the task ends with that cause. */
static inline bool task_allocated(task_state_t *state, bool succeeded, reader_t *in)
{
    state->out_of_memory |= !succeeded;
    in->failed |= !succeeded;
    return succeeded;
}

/* Replaces the method's state. */
void task_adopt(task_state_t *state, void *method, void (*destroy)(void *method));

/* The method's state if it is of this kind. Otherwise NULL, and the reader fails. */
void *task_method(task_state_t *state, void (*destroy)(void *method), reader_t *in);

/* Answers with the value and the task's gradient, or with an overflow and false. */
bool task_answer(const task_state_t *state, double value, writer_t *out);

#endif
