/* The correlations within each group of features (groups.h), as a part of the L-BFGS model. They apply among
 * the members whose inverse diagonal is not zero, which are the ones that may move. */
#ifndef SOLVER_MASTER_GROUP_BLOCKS_H
#define SOLVER_MASTER_GROUP_BLOCKS_H

#include "solver/master/groups.h"

/* It starts zeroed, and then has no blocks. */
typedef struct {
    const groups_t *groups;         /* borrowed */
    double *correlations, *factors; /* laid out as the products are */
    double *pivots;                 /* and as the members are */
    uint32_t *factored;             /* a bit for each member that a group's factor covers */
} group_blocks_t;

/* The diagonal's model that the products are to go with, from the same round. */
typedef struct {
    const float *inverse, *means;
    double mass;
} group_scales_t;

/* There are no blocks if memory runs out. */
void group_blocks_set(group_blocks_t *blocks, const groups_t *groups, group_scales_t scales);
void group_blocks_release(group_blocks_t *blocks);

/* Takes a vector that was divided by the diagonal, and makes it one that was divided by the blocks too. */
void group_blocks_correct(group_blocks_t *blocks, const float *inverse, float *vector);

/* A step of the weights, under l1. */
typedef struct {
    const double *from;
    const float *sides; /* the sign that each may have, or 0 for either */
    double *to;
} weight_step_t;

/* Where the step takes a member past zero, it stops there, and the others of its group make up for that. */
void group_blocks_stop_at_zero(group_blocks_t *blocks, const float *inverse, weight_step_t step);

#endif
