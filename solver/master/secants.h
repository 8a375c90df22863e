/* The L-BFGS model of the inverse Hessian for a table (exchange.h): a few pairs of a step s and its change of
 * gradient y, on top of the Hessian's diagonal about the features' means. It is held in floats, since it only
 * proposes steps. */
#ifndef SOLVER_MASTER_SECANTS_H
#define SOLVER_MASTER_SECANTS_H

#include "solver/master/exchange.h"
#include "solver/master/group_blocks.h"

enum { MOST_SECANT_PAIRS = 20 };

typedef struct secants {
    const problem_t *problem;
    size_t features, outputs, size;
    float *inverse, *means;      /* of the diagonal, and of the features */
    float *roots;                /* of the diagonal, under l1 */
    float *masses, *stiffness;   /* for each output: h and m'D^-1 m */
    bool has_stiffness;          /* it is up to date; only a model without intercepts needs it */
    bool is_delicate;            /* some column's offset dwarfs its spread, so rounded messages will not do */
    size_t slots, count, newest; /* of the pairs; one slot is always spare */
    float *s[MOST_SECANT_PAIRS + 1], *y[MOST_SECANT_PAIRS + 1];
    double sy[MOST_SECANT_PAIRS + 1];
    const common_block_t *block; /* borrowed, or NULL */
    group_blocks_t group_blocks; /* which take its place under l1 */
    float *divided_means;        /* D^-1 m, if there are blocks */
    float *masked, *sums;        /* scratch */
} secants_t;

/* False when memory runs out; release it either way. */
bool secants_init(secants_t *model, const problem_t *problem, const view_t *view, size_t pairs);
void secants_release(secants_t *model);

void secants_set_diagonal(secants_t *model, const view_t *view); /* from its moments */
/* After that, from the same round. These are for one output. */
void secants_set_block(secants_t *model, const view_t *view, common_block_t *block);
void secants_set_groups(secants_t *model, const groups_t *groups);

/* What some weights add to each output's mean score. The result lasts until the next call on the model. */
const float *secants_mean_scores(const secants_t *model, const float *weights);

/* Room for a new pair, which counts only once it is added with its product s'y. */
size_t secants_spare(const secants_t *model);
void secants_add(secants_t *model, double sy);

/* Gives a new model the pairs of one on other features. Both lists ascend. */
void secants_carry_over(secants_t *model, const feature_list_t *features, const secants_t *old,
                        const feature_list_t *old_features);

/* vector = H vector, among the variables whose mask is 1, or among all if it is NULL. */
void secants_solve(secants_t *model, const float *mask, float *vector);

#endif
