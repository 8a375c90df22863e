#include "solver/master/shards.h"

#include <math.h>

/* Shards are treated as at most this many times faster than the slowest. */
static const double WIDEST_RATIO = 10;
static const double CLEARLY_SLOWER = 1.5, STUCK = 5; /* ratios of times */

/* Seconds. Shorter leads and pauses come from the scheduler, and updates during them only add passes. */
static const double LEAST_LEAD = 0.002, LEAST_PAUSE = 0.05;

/* The most that one reply raises a pace. A long one is more likely a hiccup, or an anchor, than a slower
 * machine. */
static const double MOST_SLOWING = 1.15;

void shards_asked(solve_shards_t *shards, size_t shard)
{
    solve_shard_t *to = &shards->at[shard];
    to->asked_at = shards->now;
    to->busy = to->fresh = true;
}

void shards_answered(solve_shards_t *shards, size_t shard)
{
    solve_shard_t *from = &shards->at[shard];
    double took = shards->now - from->asked_at;
    from->pace = from->pace > 0 ? fmin(took, MOST_SLOWING * from->pace) : took;
    from->busy = false;
}

bool shards_count_update(solve_shards_t *shards, size_t shard)
{
    shards->at[shard].heard = shards->at[shard].fresh;
    for (size_t i = 0; i < shards->count; i++)
        if (!shards->at[i].heard)
            return false;
    for (size_t i = 0; i < shards->count; i++)
        shards->at[i].heard = shards->at[i].fresh = false;
    return true;
}

shard_link_t shards_slowest_link(const solve_shards_t *shards)
{
    shard_link_t slowest = {0};
    for (size_t i = 0; i < shards->count; i++) {
        slowest.round_trip = fmax(slowest.round_trip, shards->at[i].link->round_trip);
        slowest.byte_time = fmax(slowest.byte_time, shards->at[i].link->byte_time);
    }
    slowest.round_trip = slowest.round_trip >= NOTICEABLE_SECONDS ? slowest.round_trip : 0;
    return slowest;
}

double shards_slowest_pace(const solve_shards_t *shards)
{
    double slowest = 0;
    for (size_t i = 0; i < shards->count; i++)
        slowest = fmax(slowest, shards->at[i].pace);
    return slowest;
}

/* Shards of about equal speed thus stay in step, which takes a quarter fewer passes than drifting apart. */
bool shards_allow_extra(const solve_shards_t *shards, size_t shard)
{
    double pace = shards->at[shard].pace;
    for (const solve_shard_t *other = shards->at; other < shards->at + shards->count; other++) {
        double waited = shards->now - other->asked_at;
        bool slower = other->pace >= CLEARLY_SLOWER * pace + LEAST_LEAD && other->pace - waited >= pace / 2;
        bool stuck = waited >= STUCK * fmax(pace, other->pace) + LEAST_PAUSE;
        if (other->busy && other->probing && (slower || stuck))
            return true;
    }
    return false;
}

/* A diagonal is too stiff in the directions that a shard has not yet learned, and a slow shard learns few.
 * Giving it a smaller part keeps it from holding back what the fast ones find. */
void shards_divide(const solve_shards_t *shards, double *parts)
{
    double slowest = shards_slowest_pace(shards), total = 0;
    for (size_t i = 0; i < shards->count; i++) {
        double speed = slowest > 0 ? fmin(slowest / shards->at[i].pace, WIDEST_RATIO) : 1;
        total += parts[i] = shards->at[i].share * speed;
    }
    for (size_t i = 0; i < shards->count; i++)
        parts[i] /= total;
}
