#include "master/jobs/job_pools.h"

pool_t *job_pool_of(const job_shard_t *shard)
{
    return shard->session && shard->session->member ? shard->session->member->pool : NULL;
}

static void follow_members(job_shards_t *shards, const worker_list_t *workers)
{
    size_t cursor = 0;
    for (worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));) {
        if (!session->loaded || !wire_is_pool(&session->shard.id))
            continue;
        bool wanted = session->peer && job_shards_find(&shards->current, &session->shard.id);
        if (wanted && session->job == 0)
            worker_session_enlist(session, shards->job, shards->meter);
        if (wanted || session->job != shards->job)
            continue;
        if (!session->peer)
            job_shards_note_loss(shards, session);
        worker_session_discharge(session);
    }
}

static bool follow_pool(job_shards_t *shards, job_shard_t *shard, pool_t *pool, err_t *err)
{
    shards->moves += shard->pool_divisions != pool->divisions;
    shard->pool_divisions = pool->divisions;
    if (!pool->whole)
        return pool_check(pool, err);
    if (shard->proven && shard->pool_hash != 0 && shard->pool_hash != pool_hash(pool))
        return err_fail(err, "the rows of %s changed during the job, or differ between its workers",
                        shard->source);
    shards->changes += shard->pool_hash != pool_hash(pool);
    shard->pool_hash = pool_hash(pool);
    shard->rows = pool_rows(pool);
    shard->load_seconds = shard->session->shard.load_seconds;
    return true;
}

bool job_pools_follow(job_shards_t *shards, const worker_list_t *workers, double now, err_t *err)
{
    follow_members(shards, workers);
    for (size_t i = 0; i < shards->current.count; i++) {
        pool_t *pool = job_pool_of(shards->current.items[i]);
        if (!pool)
            continue;
        pool_update(pool, now);
        if (!follow_pool(shards, shards->current.items[i], pool, err))
            return false;
    }
    return true;
}

const pool_t *job_pools_awaited(const job_shards_t *shards)
{
    for (size_t i = 0; i < shards->current.count; i++) {
        const pool_t *pool = job_pool_of(shards->current.items[i]);
        if (pool && (!pool->whole || pool->paused))
            return pool;
    }
    return NULL;
}

void job_pools_expect(const job_shards_t *shards, pool_outlook_t outlook)
{
    for (size_t i = 0; i < shards->current.count; i++) {
        pool_t *pool = job_pool_of(shards->current.items[i]);
        if (pool)
            pool_expect(pool, outlook);
    }
}
