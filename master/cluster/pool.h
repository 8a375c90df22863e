/* A pool: the workers of one dataset that have the same files, and divide their pieces among themselves.
 *
 * Each member `serves` a set of pieces. The pool is whole when those sets have every piece exactly once, and
 * otherwise they are all empty. A move gives each member a `target`, and has it hold both sets. When all have
 * confirmed that, the targets become the served sets in one step, and `divisions` grows. A run names the
 * served sets in its requests and ends when they change, so no move, finished or not, can alter what it
 * counts.
 *
 * pool.c follows the members and makes the moves, and pool_plan.c decides on them. */
#ifndef MASTER_CLUSTER_POOL_H
#define MASTER_CLUSTER_POOL_H

#include "common/list.h"
#include "master/cluster/division.h"
#include "master/cluster/worker_session.h"

typedef struct pool pool_t;

typedef struct pool_member {
    pool_t *pool;
    worker_session_t *session;
    piece_set_t served, target;

    wire_hold_t order; /* the latest; number 0 asks only for a report */
    bool reported;     /* it has confirmed some order */
    bool confirmed;    /* the latest */
    double confirmed_at;
    piece_set_t held; /* as it last confirmed */
    double capacity;  /* bytes of pieces */
    double ceiling;   /* on that, since it ran out of memory; 0 if it has not */
    char *error;      /* why it can load no more, or NULL */

    double load_rate; /* bytes a second, in its last load */
    double strength;  /* in the threads of an average member, as its first load showed it; or 0 */

    double swept_bytes, swept_seconds; /* sums in which older replies fade */
    double all_bytes, all_seconds;     /* and in which they do not */
    uint32_t swept_for;                /* the job that they are from */
    bool heard;                        /* it has replied since the speeds were last worked out */
    double speed, timed_at;            /* bytes a second, or 0 */
} pool_member_t;

/* What the job on a pool expects, which decides whether a move repays its cost. Zeros without a job. */
typedef struct {
    double passes_left, restart_seconds;
    bool recovering; /* from a restart, so that it wants no move for a mere change in speeds */
} pool_outlook_t;

struct pool {
    list_t members;
    piece_sizes_t sizes; /* none until the first report */
    uint64_t rows[MOST_PIECES], hashes[MOST_PIECES];
    piece_set_t measured; /* the pieces that somebody has loaded; the others' sizes are estimates */
    double load_seconds_a_byte;

    bool whole, moving;
    bool loads_compared; /* which happens at most once, while it forms */
    bool paused;         /* the move is brief, so its job sends no work that the move would waste */
    bool stranded;       /* it is not whole, and its members cannot make it so */
    uint64_t divisions;
    pool_outlook_t outlook;

    bool review_due, has_newcomer, has_first_speed; /* since the last plan */
    bool uneven;                                    /* that plan saw a gain, and waits to see it twice */
    double joined_at, planned_at;
};

/* `pools` is the list of them all. A session that has named a pool as its shard joins it. */
void pools_join(list_t *pools, worker_session_t *session);
void pools_update(list_t *pools, double now); /* and ends those that have no member */
void pools_release(list_t *pools);

void pool_update(pool_t *pool, double now);

bool pool_take_holding(pool_member_t *member, const message_t *message, err_t *err); /* false: drop it */
void pool_repeat_order(pool_member_t *member); /* if it is unconfirmed */
void pool_forgive(pool_member_t *member);      /* lets it try again what it failed to load */
void pool_expect(pool_t *pool, pool_outlook_t outlook);
void pool_time_step(pool_member_t *member, double rows, double seconds);

/* Of a whole pool. The hash covers all its text. */
uint64_t pool_rows(const pool_t *pool);
uint64_t pool_hash(const pool_t *pool);

bool pool_check(const pool_t *pool,
                err_t *err);            /* false if it is stranded by a piece that cannot be loaded */
char *pool_awaited(const pool_t *pool); /* what keeps a job from running on it; the caller frees */

#endif
