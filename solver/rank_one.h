/* Products of vectors with a few rank-one terms f v v' at once, so that each is loaded once for all. */
#ifndef SOLVER_RANK_ONE_H
#define SOLVER_RANK_ONE_H

#include <stddef.h>

enum { RANK_ONE_GROUP = 4 }; /* with two operands, their eight sums fit the registers of any processor */

typedef struct {
    size_t size;
    double factors[RANK_ONE_GROUP];
    const double *vectors[RANK_ONE_GROUP];
} rank_one_group_t;

typedef struct {
    /* Adds the products with one or two operands, which lie one after another, to `sums`. */
    void (*apply)(const rank_one_group_t *group, size_t count, const double *operands, double *sums);
} rank_one_kernels_t;

#endif
