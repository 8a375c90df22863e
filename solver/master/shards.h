/* The shards of a solve: what each holds, how fast it answers, and what follows for an asynchronous method.
 */
#ifndef SOLVER_MASTER_SHARDS_H
#define SOLVER_MASTER_SHARDS_H

#include "solver/census.h"

static const double NOTICEABLE_SECONDS = 0.02; /* a shorter time may be the scheduler's doing */

/* What a shard's link costs, in seconds. Zero where it was not timed. */
typedef struct {
    double round_trip; /* of the census, which is a small request */
    double byte_time;
} shard_link_t;

typedef struct {
    census_t census;
    shard_link_t *link; /* the fit's, so that it outlives the solve */
    double share;       /* of the weight of the rows that count; above zero */
    double row_share;   /* of all rows: the passes that one sweep over them makes */
    double pace;        /* seconds that it takes to answer */
    bool heard;         /* in this epoch */

    /* Its outstanding request. A method sets the last two. */
    bool busy;
    bool fresh; /* it was made in this epoch */
    double asked_at;
    double sweeps; /* that it takes; 1 unless set */
    bool probing;  /* it is for an asynchronous method's probe */
} solve_shard_t;

typedef struct {
    solve_shard_t *at;
    size_t count;
    double now; /* when the last reply arrived */
} solve_shards_t;

/* The fit calls these around every request. */
void shards_asked(solve_shards_t *shards, size_t shard);
void shards_answered(solve_shards_t *shards, size_t shard);

/* Counts an update. True when that ends one of the paper's epochs: every shard has answered a request that
 * was made within it. */
bool shards_count_update(solve_shards_t *shards, size_t shard);

shard_link_t
shards_slowest_link(const solve_shards_t *shards); /* the worst of each cost; 0 if it is not noticeable */
double shards_slowest_pace(const solve_shards_t *shards);

/* Whether a shard that has answered the open probe has time for another update before the rest have. */
bool shards_allow_extra(const solve_shards_t *shards, size_t shard);

/* Each shard's part of a diagonal B0. They add up to one. */
void shards_divide(const solve_shards_t *shards, double *parts);

#endif
