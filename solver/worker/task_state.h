/* What a task's commands share, and the commands themselves. Each method's half is one file that keeps its
 * own state here and has its rows in task.c's table. */
#ifndef SOLVER_WORKER_TASK_STATE_H
#define SOLVER_WORKER_TASK_STATE_H

#include "common/err.h"
#include "common/random.h"
#include "solver/worker/objective.h"

typedef struct {
    objective_t *objective;
    size_t size;   /* of a point */
    double memory; /* bytes that the task may take */
    random_t random;
    double *point, *gradient; /* of the last evaluation */
    curvature_t *measured;    /* by the last COMMAND_MEASURE, until a method takes it */

    void *method;
    void (*destroy_method)(void *method); /* also tells whose state it is */
} desk_t;

/* A command reads its arguments and appends its answer. It fails the reader if they are malformed. */
typedef void command_handler_t(desk_t *desk, reader_t *in, writer_t *out);

command_handler_t qn_restart_command, qn_update_command;
command_handler_t rpg_restart_command, rpg_steps_command;
command_handler_t dane_solve_command;

/* Replaces the method's state. */
void desk_adopt(desk_t *desk, void *method, void (*destroy)(void *method));

/* The method's state if it is of this kind. Otherwise NULL, and the reader fails. */
void *desk_method(desk_t *desk, void (*destroy)(void *method), reader_t *in);

/* Answers with the value and the desk's gradient, or with an overflow and false. */
bool desk_answer(const desk_t *desk, double value, writer_t *out);

#endif
