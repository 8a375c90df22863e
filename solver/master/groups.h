/* Small groups of features that come in the same rows, as the words of a name do. Under l1, nothing else
 * curves the objective where their weights trade places, and L-BFGS would spend most of its rounds on finding
 * those directions one by one. So the model of the Hessian has a full block for each group (group_blocks.h).
 *
 * One round finds the overlaps, and later ones sum the groups' products. It is for one output. */
#ifndef SOLVER_MASTER_GROUPS_H
#define SOLVER_MASTER_GROUPS_H

#include "solver/commands.h"
#include "solver/overlaps.h"

typedef struct {
    size_t size;
    uint32_t *members;
    size_t start; /* of its products */
} group_t;

/* It starts zeroed. */
typedef struct {
    overlap_list_t overlaps; /* until the groups are formed */
    size_t count, product_count;
    group_t *at;
    uint32_t *members; /* of them all */
    uint32_t *seats;   /* of every feature: see GROUP_SEATS */
    double *products;  /* for each group, those below the diagonal by rows */
} groups_t;

void groups_release(groups_t *groups);

/* After the overlaps. There are no groups if memory runs out, since they are not worth a failure. */
void groups_form(groups_t *groups, size_t features);

/* A round of sums. `held` is a shard's features. */
void groups_write_request(const groups_t *groups, const feature_list_t *held, writer_t *out);
void groups_add_part(groups_t *groups, const uint8_t *part); /* a float for each product */

#endif
