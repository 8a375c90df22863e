#include "common/alloc.h"
#include "solver/master/method.h"

typedef struct {
    solve_t *solve;
    probe_t probe;
} scoring_t;

static void *start(solve_t *solve)
{
    scoring_t *scoring = must_alloc(1, sizeof *scoring);
    scoring->solve = solve;
    if (solve_allocated(solve, probe_init(&scoring->probe, solve->size, solve->shards.count)))
        vector_copy(solve->size, solve->best.point, scoring->probe.point);
    return scoring;
}

static void destroy(void *state)
{
    scoring_t *scoring = state;
    probe_release(&scoring->probe);
    free(scoring);
}

static bool request(void *state, size_t shard, writer_t *out)
{
    return probe_request(&((scoring_t *)state)->probe, shard, out);
}

static void reply(void *state, size_t shard, reader_t *in)
{
    scoring_t *scoring = state;
    solve_t *solve = scoring->solve;
    evaluation_read(&solve->answer, solve->size, in);
    if (!reader_done(in))
        return;
    solve_count_passes(solve, shard);
    if (probe_add(&scoring->probe, &solve->answer)) {
        solve->best.value = scoring->probe.value;
        solve->status = FIT_CONVERGED;
    }
}

const method_t scoring_method = {"scoring", start, destroy, request, reply};
