#include "solver/master/head_start.h"

#include <math.h>

#include "common/alloc.h"

static const double LEAST_ROUND_TRIP =
    0.05;                              /* seconds; many workers on few cores can take this long to answer */
static const double SLOW_ROUNDS = 1.5; /* that it may take */
static const double LEAST_SHARE = 0.2; /* of the rows' weight; fewer rows place the optimum too roughly */

/* How many times faster than the slowest the shards must be. The first gives them a dozen rounds. */
static const double LEADS[] = {8, 4};

/* In standard deviations of the targets. Shards that differ more were divided by label or are unlike each
 * other, and their optimum is a worse start than zero. */
static const double LARGEST_BIAS = 0.2;

static census_t census_within(const solve_shards_t *shards, double round_trip)
{
    census_t total = {0};
    for (size_t i = 0; i < shards->count; i++)
        if (shards->at[i].link->round_trip <= round_trip)
            census_add(&total, &shards->at[i].census);
    return total;
}

static bool can_stand_for(const census_t *part, const census_t *all)
{
    double mass = census_mass(all, ROWS_ALL), part_mass = census_mass(part, ROWS_ALL);
    double mean = all->target_sum / mass, deviation = sqrt(fmax(all->target_squares / mass - mean * mean, 0));
    return part_mass >= LEAST_SHARE * mass &&
           fabs(part->target_sum / part_mass - mean) <= LARGEST_BIAS * deviation;
}

head_start_t head_start_plan(const solve_shards_t *shards)
{
    double slowest = shards_slowest_link(shards).round_trip;
    census_t all = census_within(shards, slowest);
    for (size_t i = 0; slowest >= LEAST_ROUND_TRIP && i < COUNT_OF(LEADS); i++) {
        census_t fast = census_within(shards, slowest / LEADS[i]);
        if (can_stand_for(&fast, &all))
            return (head_start_t){slowest / LEADS[i], SLOW_ROUNDS * slowest};
    }
    return (head_start_t){0};
}
