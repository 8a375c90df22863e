/* The master's half of a method. Each is one file here and one in solver/worker.
 * A method runs until its solve's status changes. After that it is only destroyed. */
#ifndef SOLVER_MASTER_METHOD_H
#define SOLVER_MASTER_METHOD_H

#include "solver/master/solve.h"

typedef struct method {
    const char *name;
    void *(*start)(solve_t *solve); /* NULL only after solve_stop */
    void (*destroy)(void *state);
    bool (*request)(void *state, size_t shard, writer_t *out); /* as fit_request */
    /* Reads the whole reply and changes nothing unless reader_done holds. */
    void (*reply)(void *state, size_t shard, reader_t *in);
    /* May be NULL. The solve had converged, and has been reopened with a weaker l1 that is still above 0. */
    void (*follow)(void *state);
} method_t;

extern const method_t dave_qn_method, dave_rpg_method, dane_method, proximal_newton_method, newton_method;

/* These need CAPABILITY_WIDE. The first hands over to the second if the rows suit it. */
extern const method_t lbfgs_method, sparse_newton_method;
extern const method_t dual_method; /* needs it too, and one shard */

/* Not a minimiser. It times the links, and names `planned_method` as its successor: whichever the plan then
 * picks. */
extern const method_t link_timing_method, planned_method;

#endif
