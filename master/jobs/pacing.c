#include "master/jobs/pacing.h"

#include <math.h>

#include "common/text.h"

#define CLEARLY 1.5 /* times as long: beyond what noise and the mix of requests explain */
#define SLOW_SECONDS                                                                                         \
    0.025 /* for an update; with quicker ones, a change of worker costs more than it saves                   \
           */

enum {
    TELLING_UPDATES = 3, /* before a worker's pace is believed */
    LONG_JOB_UPDATES =
        30, /* after which a trial costs little, so even a worker that keeps up is challenged */
};

typedef struct {
    const worker_session_t *slowest;
    double least_seconds;
    size_t count;
} pace_range_t;

static pace_range_t range_of(const job_shards_t *shards, const worker_list_t *workers)
{
    pace_range_t range = {.least_seconds = INFINITY};
    size_t cursor = 0;
    for (const worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));) {
        if (session->job != shards->job || session->pace.updates == 0 || session->shard.rows == 0)
            continue;
        if (!range.slowest || session->pace.seconds > range.slowest->pace.seconds)
            range.slowest = session;
        range.least_seconds = fmin(range.least_seconds, session->pace.seconds);
        range.count++;
    }
    return range;
}

char *pacing_describe(const job_shards_t *shards, const worker_list_t *workers, double master_share)
{
    pace_range_t range = range_of(shards, workers);
    if (!range.slowest)
        return NULL;
    const pace_t *pace = &range.slowest->pace;
    const char *name = range.slowest->identity.name;
    if (master_share > 0.5)
        return must_format("the master, which computes %.0f%% of the time", 100 * fmin(master_share, 1));
    if (pace->own_seconds > 0 && pace->own_seconds < pace->seconds / 2)
        return must_format("the link to worker %s, which takes %s of its %s an update", name,
                           text_duration(pace->seconds - pace->own_seconds).text,
                           text_duration(pace->seconds).text);
    if (range.count == 1)
        return must_format("worker %s, which takes %s an update", name, text_duration(pace->seconds).text);
    if (pace->seconds > CLEARLY * range.least_seconds)
        return must_format("worker %s, which takes %s an update where the fastest takes %s", name,
                           text_duration(pace->seconds).text, text_duration(range.least_seconds).text);
    return must_format("all %zu workers alike, which take up to %s an update", range.count,
                       text_duration(pace->seconds).text);
}

static bool would_relieve(const worker_session_t *standby, pace_range_t range)
{
    const pace_t *pace = &range.slowest->pace;
    if (standby->pace.job == pace->job && standby->pace.updates >= TELLING_UPDATES)
        return CLEARLY * standby->pace.seconds < pace->seconds;
    bool lags = range.count == 1 || pace->seconds > CLEARLY * range.least_seconds;
    return !standby->replaced && (lags || pace->updates >= LONG_JOB_UPDATES);
}

worker_session_t *pacing_find_relief(const job_shards_t *shards, const worker_list_t *workers)
{
    pace_range_t range = range_of(shards, workers);
    const worker_session_t *slowest = range.slowest;
    if (!slowest || wire_is_pool(&slowest->shard.id) || slowest->pace.updates < TELLING_UPDATES ||
        slowest->pace.seconds < SLOW_SECONDS)
        return NULL;
    uint64_t capabilities = slowest->introduction.capabilities;
    size_t cursor = 0;
    for (worker_session_t *session; (session = worker_list_next(workers, shards->options->dataset, &cursor));)
        if (worker_session_serves(session) && session->job == 0 && !session->checking &&
            shard_id_equal(&session->shard.id, &slowest->shard.id) &&
            (session->introduction.capabilities & capabilities) == capabilities &&
            would_relieve(session, range))
            return session;
    return NULL;
}
