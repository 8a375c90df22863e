#include "solver/master/pace.h"

#include <math.h>

/* Shards are treated as at most this many times faster than the slowest. */
static const double WIDEST_RATIO = 10;
static const double CLEARLY_SLOWER = 1.5, STUCK = 5; /* ratios of times */

/* Seconds. Shorter leads and pauses come from the scheduler, and updates during them only add passes. */
static const double LEAST_LEAD = 0.002, LEAST_PAUSE = 0.05;

void pace_asked(solve_t *solve, size_t shard)
{
    solve_shard_t *to = &solve->shards[shard];
    to->asked_at = solve->now;
    to->busy = to->fresh = true;
}

/* One long reply is more likely a hiccup, or an anchor, than a slower machine. */
void pace_answered(solve_t *solve, size_t shard)
{
    solve_shard_t *from = &solve->shards[shard];
    double took = solve->now - from->asked_at;
    from->pace = from->pace > 0 ? fmin(took, 1.15 * from->pace) : took;
    from->busy = false;
}

double pace_slowest(const solve_t *solve)
{
    double slowest = 0;
    for (size_t i = 0; i < solve->shard_count; i++)
        slowest = fmax(slowest, solve->shards[i].pace);
    return slowest;
}

/* Shards of about equal speed thus stay in step, which takes a quarter fewer passes than drifting apart. */
bool pace_allows_extra(const solve_t *solve, size_t shard)
{
    double pace = solve->shards[shard].pace;
    for (const solve_shard_t *other = solve->shards; other < solve->shards + solve->shard_count; other++) {
        double waited = solve->now - other->asked_at;
        bool slower = other->pace >= CLEARLY_SLOWER * pace + LEAST_LEAD && other->pace - waited >= pace / 2;
        bool stuck = waited >= STUCK * fmax(pace, other->pace) + LEAST_PAUSE;
        if (other->busy && other->probing && (slower || stuck))
            return true;
    }
    return false;
}

/* A diagonal is too stiff in the directions that a shard has not yet learned, and a slow shard learns few.
 * Giving it a smaller part keeps it from holding back what the fast ones find. */
void pace_divide(const solve_t *solve, double *parts)
{
    double slowest = pace_slowest(solve), total = 0;
    for (size_t i = 0; i < solve->shard_count; i++) {
        double speed = slowest > 0 ? fmin(slowest / solve->shards[i].pace, WIDEST_RATIO) : 1;
        total += parts[i] = solve->shards[i].share * speed;
    }
    for (size_t i = 0; i < solve->shard_count; i++)
        parts[i] /= total;
}
