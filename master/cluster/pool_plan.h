/* Whether a pool should divide its pieces anew, and how. */
#ifndef MASTER_CLUSTER_POOL_PLAN_H
#define MASTER_CLUSTER_POOL_PLAN_H

#include "master/cluster/pool.h"

typedef enum {
    POOL_STAYS,
    POOL_SEEMS_UNEVEN,  /* a move would repay, if the next measures agree */
    POOL_MOVES,         /* the members have new targets */
    POOL_MOVES_BRIEFLY, /* and are expected to have loaded them sooner than a pass would end */
    POOL_LACKS_ROOM,    /* some pieces are nobody's target, and nobody can take them */
} pool_verdict_t;

pool_verdict_t pool_plan(pool_t *pool, double now);

/* A load takes longer than most jobs, so a pool that forms does not wait for a job to show the speeds. True
 * if it has just found them to differ, and wants a new plan. */
bool pool_compare_loads(pool_t *pool, double now);

bool pool_targets_all(const pool_t *pool); /* every piece is some member's target */
double pool_member_capacity(const pool_member_t *member);

#endif
