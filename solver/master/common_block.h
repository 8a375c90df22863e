/* The correlations among the few features that carry most of a wide Hessian's diagonal. Common words go
 * together, which a diagonal cannot know, and L-BFGS would spend a quarter of its rounds on learning it.
 * They come from a sample of the rows, and only shape the steps. Under l1, groups.h takes their place. */
#ifndef SOLVER_MASTER_COMMON_BLOCK_H
#define SOLVER_MASTER_COMMON_BLOCK_H

#include "solver/packing.h"

enum { MOST_COMMON_FEATURES = 512 }; /* a larger block saves few more rounds, and costs its square to send */

typedef struct {
    feature_list_t features; /* ascending */
    uint32_t *positions;     /* of every feature among those, or their count */
    size_t period;           /* one row in so many is sampled */
    double *sums;            /* of their products and the intercept's, as a lower triangle by rows */
    double *factor;          /* Cholesky's, of the correlations, if `is_ready` */
    bool is_ready;
} common_block_t;

/* Takes the `count` features of largest curvature. False when memory runs out; release it either way. */
bool common_block_init(common_block_t *block, size_t count, size_t period, size_t features,
                       const double *curvatures);
void common_block_release(common_block_t *block);

/* A round of sums. `held` is a shard's features. */
void common_block_clear(common_block_t *block);
void common_block_write_request(const common_block_t *block, const feature_list_t *held, writer_t *out);
size_t common_block_part_bytes(const common_block_t *block, const feature_list_t *held);
void common_block_add_part(common_block_t *block, const feature_list_t *held, const uint8_t *part);

/* After the round. `shares` has, for each of the block's features, the part of its diagonal that is the rows'
 * and not the penalty's. */
void common_block_factor(common_block_t *block, const double *shares);

/* Takes a vector that was divided by the diagonal, and makes it one that was divided by the block too. */
void common_block_correct(const common_block_t *block, const float *inverse_diagonal, float *vector);

#endif
