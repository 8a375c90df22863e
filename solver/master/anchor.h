/* An anchor's probe, which gathers the curvature along with the value and the gradient. */
#ifndef SOLVER_MASTER_ANCHOR_H
#define SOLVER_MASTER_ANCHOR_H

#include "solver/master/solve.h"

typedef struct {
    curvature_t *sum;  /* of the answers so far */
    curvature_t *part; /* room for one */
} anchor_t;

/* Opens the probe, whose point the caller sets. `confusion` is as for class_tree_new. It may fail
 * the solve. */
void anchor_open(anchor_t *anchor, solve_t *solve, probe_t *probe, curvature_form_t form,
                 const double *confusion);
void anchor_release(anchor_t *anchor);

/* Reads an answer to COMMAND_MEASURE, then adds it. The last one sets the solve's scales and returns true.
 * With no anchor open, they take an answer to COMMAND_EVALUATE. */
void anchor_read(anchor_t *anchor, solve_t *solve, reader_t *in);
bool anchor_add(anchor_t *anchor, solve_t *solve, probe_t *probe);

/* Reads a whole reply, counts its pass and adds it, if it is well formed. */
bool anchor_take(anchor_t *anchor, solve_t *solve, probe_t *probe, size_t shard, reader_t *in);

#endif
