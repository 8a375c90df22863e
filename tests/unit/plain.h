/* The objective in plain loops and libm, with nothing of the product's, to judge the product by. */
#ifndef TESTS_UNIT_PLAIN_H
#define TESTS_UNIT_PLAIN_H

#include "solver/problem.h"

typedef struct {
    size_t rows;
    const double *values; /* rows by features */
    const double *targets;
    const double *weights; /* NULL for all 1 */
} plain_t;

/* A power or a theta for the loss, or 0. */
double plain_shape(const loss_t *loss);

/* The sum of the rows' weighted losses divided by their number, plus the l2 penalty. */
double plain_objective(const problem_t *problem, const plain_t *data, const double *point, double *gradient);

/* The largest difference between two vectors, relative to the largest entry of the second. NaN is infinite.
 */
double plain_distance(size_t size, const double *x, const double *y);

#endif
