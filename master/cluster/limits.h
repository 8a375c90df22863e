/* How much a master takes on. docs/security.md states these. */
#ifndef MASTER_CLUSTER_LIMITS_H
#define MASTER_CLUSTER_LIMITS_H

enum {
    LIMIT_PEERS = 2000,                 /* workers and clients that have said hello */
    LIMIT_OPEN_JOBS = 1000,             /* that have not ended */
    LIMIT_KEPT_JOBS = 100000,           /* that have not been deleted */
    LIMIT_START_MODEL_MIB = 4096,       /* of all open jobs together */
    LIMIT_JOB_SHARDS = 2 * LIMIT_PEERS, /* lost ones included */
};

#endif
