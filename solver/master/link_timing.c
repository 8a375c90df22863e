/* Times each shard's link, for the plan. All shards send padding at once, so a link that they share counts as
 * it will in a round. A link that takes no noticeable time gets a larger load, in case a burst allowance hid
 * it. */
#include <math.h>

#include "common/alloc.h"
#include "solver/commands.h"
#include "solver/master/method.h"

static const size_t LOADS[] = {1 << 15,
                               1 << 18}; /* bytes; the first takes an eighth of a second at 2 Mbit/s */

typedef struct {
    solve_t *solve;
    probe_t round; /* only to count the answers */
    size_t load;
    bool noticed;
} link_timing_t;

static bool request(void *state, size_t shard, writer_t *out)
{
    link_timing_t *timing = state;
    if (!probe_ask(&timing->round, shard))
        return false;
    timing->solve->shards.at[shard].sweeps = 0;
    put_u8(out, COMMAND_PAD);
    put_u32(out, (uint32_t)(LOADS[timing->load] / sizeof(uint64_t)));
    return true;
}

static void reply(void *state, size_t shard, reader_t *in)
{
    link_timing_t *timing = state;
    solve_shards_t *shards = &timing->solve->shards;
    solve_shard_t *from = &shards->at[shard];
    get_raw(in, LOADS[timing->load]);
    if (!reader_done(in))
        return;
    double seconds = shards->now - from->asked_at - from->link->round_trip;
    from->link->byte_time = seconds >= NOTICEABLE_SECONDS ? seconds / (double)LOADS[timing->load] : 0;
    from->pace = 0; /* this was no pass */
    timing->noticed |= seconds >= NOTICEABLE_SECONDS;
    if (--timing->round.missing > 0)
        return;
    probe_ask_again(&timing->round);
    if (timing->noticed || ++timing->load == COUNT_OF(LOADS))
        timing->solve->successor = &planned_method;
}

static void *start(solve_t *solve)
{
    link_timing_t *timing = must_alloc(1, sizeof *timing);
    timing->solve = solve;
    solve_allocated(solve, probe_init(&timing->round, 0, solve->shards.count));
    return timing;
}

static void destroy(void *state)
{
    link_timing_t *timing = state;
    probe_release(&timing->round);
    free(timing);
}

const method_t link_timing_method = {"link-timing", start, destroy, request, reply, NULL};
const method_t planned_method = {.name = "planned"};
