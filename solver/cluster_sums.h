/* The middle of a clustered sandwich: the outer products of clusters' gradients. A worker adds those of the
 * clusters that it alone holds, and the master those that span shards.
 *
 * A cluster can touch several columns of the tail (solver/information.h), which would fill that block. So
 * each gradient's head first loses what its tail explains, after which only the tail's diagonal is needed. */
#ifndef SOLVER_CLUSTER_SUMS_H
#define SOLVER_CLUSTER_SUMS_H

#include "solver/information.h"

/* A cluster's id is a whole number below this, so a double holds it. */
#define CLUSTER_ID_LIMIT (UINT64_C(1) << 53)

/* One cluster's gradient. */
typedef struct {
    size_t count;      /* of the columns that it touches */
    uint32_t *touched; /* those */
    bool *is_touched;  /* by column */
    double *values;    /* by column */
} cluster_gradient_t;

bool cluster_gradient_init(cluster_gradient_t *gradient, size_t columns); /* false without memory */
void cluster_gradient_release(cluster_gradient_t *gradient);
void cluster_gradient_clear(cluster_gradient_t *gradient);

static inline void cluster_gradient_add(cluster_gradient_t *gradient, size_t column, double value)
{
    if (!gradient->is_touched[column])
        gradient->touched[gradient->count++] = (uint32_t)column;
    gradient->is_touched[column] = true;
    gradient->values[column] += value;
}

void cluster_gradient_write(const cluster_gradient_t *gradient, writer_t *out);
/* Adds one that was written. With a NULL gradient it only checks it. */
void cluster_gradient_read(cluster_gradient_t *gradient, size_t columns, reader_t *in);

typedef struct {
    information_t *sums;
    const double *regressions; /* of the head on the tail, laid out as the sums' `cross` */
    double *panel;             /* heads that are not yet in the sums' `square` */
    size_t waiting;
} cluster_squares_t;

/* It borrows both. False without memory. */
bool cluster_squares_init(cluster_squares_t *squares, information_t *sums, const double *regressions);
void cluster_squares_add(cluster_squares_t *squares, const cluster_gradient_t *gradient);
void cluster_squares_finish(cluster_squares_t *squares); /* completes the sums, and releases it */

#endif
