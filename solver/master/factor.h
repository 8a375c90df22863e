/* B0 made positive definite, and ready to be solved with. */
#ifndef SOLVER_MASTER_FACTOR_H
#define SOLVER_MASTER_FACTOR_H

#include "solver/curvature.h"

typedef struct factor factor_t;

/* Takes ownership of merged measurements, and completes them with the penalty. A diagonal is multiplied by
 * `inflation`. NULL when memory runs out. */
factor_t *factor_new(curvature_t *measured, double inflation);
void factor_destroy(factor_t *factor);
const curvature_t *factor_curvature(const factor_t *factor);

/* What a worker needs to form its part of B0: for a full one, just what was added to the diagonals. */
void factor_write(const factor_t *factor, writer_t *out);

/* Replaces each of `count` vectors, which lie one after another, with inverse(B0) times it. */
void factor_solve(const factor_t *factor, size_t count, double *vectors);

/* Completes a diagonal block in the same way. */
void complete_diagonal(moments_t *block, const problem_t *problem, double inflation);

#endif
