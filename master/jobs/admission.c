#include "master/jobs/admission.h"

#include <math.h>

#include "master/cluster/limits.h"
#include "master/jobs/job_shards_private.h"
#include "master/jobs/parts.h"

static const worker_session_t *served_from(const worker_list_t *workers, const shard_id_t *id,
                                           uint64_t origin)
{
    size_t cursor = 0;
    for (const worker_session_t *session; (session = worker_list_next(workers, NULL, &cursor));)
        if (worker_session_serves(session) && session->identity.provenance.origin == origin &&
            shard_id_equal(&session->shard.id, id))
            return session;
    return NULL;
}

/* A machine that died without closing its connection seems present until its timeout. */
static bool were_alive_together(const worker_session_t *a, const worker_session_t *b)
{
    const worker_session_t *earlier = a->changed_at <= b->changed_at ? a : b, *later = earlier == a ? b : a;
    return earlier->alive_at > later->changed_at;
}

/* Two shards from one origin are two versions of the same files, unless both are served from it at once:
 * then they may as well be on two machines of the same name. */
static bool is_other_version(job_shards_t *shards, const worker_list_t *workers, const job_shard_t *shard,
                             const job_shard_t *newcomer)
{
    for (size_t i = 0; i < SHARD_ORIGINS; i++) {
        uint64_t origin = newcomer->origins[i];
        if (!job_shard_has_origin(shard, origin))
            continue;
        const worker_session_t *first = served_from(workers, &shard->id, origin);
        const worker_session_t *second = served_from(workers, &newcomer->id, origin);
        if (!first || !second)
            return true;
        if (!were_alive_together(first, second)) {
            shards->in_doubt = true;
            return true;
        }
        job_shards_add_note(
            &shards->notes,
            must_format("two workers on hosts of one name read different rows from %s, and both count",
                        shard->source));
    }
    return false;
}

static void exclude(job_shards_t *shards, worker_session_t *session, const char *reason,
                    const job_shard_t *shard)
{
    session->excluded = true;
    job_shards_add_note(&shards->exclusions,
                        must_format("worker %s is left out: its shard (%s) %s shard %.8s (%s)",
                                    session->identity.name, session->identity.source, reason,
                                    shard_name(&shard->id).text, shard->source));
}

static void check_versions(job_shards_t *shards, const worker_list_t *workers, worker_session_t *session)
{
    const job_shard_t *known = job_shards_find(&shards->lost, &session->shard.id);
    job_shard_t newcomer = known ? *known : (job_shard_t){.id = session->shard.id};
    job_shard_add_origin(&newcomer, session->identity.provenance.origin);
    for (size_t i = 0; i < shards->current.count && !session->excluded; i++)
        if (is_other_version(shards, workers, shards->current.items[i], &newcomer))
            exclude(shards, session, "is a changed version of", shards->current.items[i]);
    const job_shard_t *sibling =
        session->excluded ? NULL : parts_find_other_version(shards, workers, session);
    if (sibling)
        exclude(shards, session, "is cut from other content than", sibling);
}

/* The fraction of their files that a shard and a worker's have in common. */
static double overlap_with(const job_shard_t *shard, const worker_session_t *session)
{
    const provenance_t *first = &shard->provenance, *second = &session->identity.provenance;
    bool pooled = wire_is_pool(&shard->id) || wire_is_pool(&session->shard.id);
    if (pooled && first->files != 0 && first->files == second->files)
        return 1.0 / fmax(first->parts, second->parts);
    return parts_overlap(first, second);
}

/* Copies of a pool's files that differ would count most of their rows twice. */
static bool check_pool_copies(job_shards_t *shards, const worker_list_t *workers, worker_session_t *session,
                              err_t *err)
{
    for (size_t i = 0; i < shards->current.count && session->member && !session->excluded; i++) {
        const job_shard_t *shard = shards->current.items[i];
        if (!wire_is_pool(&shard->id) || strcmp(shard->source, session->identity.source) != 0)
            continue;
        if (!shards->started && !job_shards_are_checking(shards, workers))
            return err_fail(err,
                            "workers %s and %s both pool %s, but their files or their options for reading "
                            "differ; make them the same, or give different files different paths",
                            shard->worker, session->identity.name, shard->source);
        exclude(shards, session, "is another version of", shard);
    }
    return true;
}

static void drop_shard(job_shards_t *shards, size_t position)
{
    job_shard_t *shard = shards->current.items[position];
    job_shards_detach(shards, shard, 0);
    list_remove_at(&shards->current, position);
    shards->required = min_size(shards->required, shards->current.count + 1);
    job_shard_destroy(shard);
}

static void make_room_for(job_shards_t *shards, const worker_session_t *session)
{
    for (size_t i = shards->current.count; i-- > 0;)
        if (overlap_with(shards->current.items[i], session) > 0)
            drop_shard(shards, i);
}

void admission_give_way_to_parts(job_shards_t *shards, const worker_list_t *workers)
{
    for (size_t i = shards->current.count; i-- > 0;) {
        const job_shard_t *shard = shards->current.items[i];
        if (!shard->session && parts_can_replace(shard, workers, shards->options->dataset))
            drop_shard(shards, i);
    }
}

/* A shard whose rows the job has already is left out. One that contains others takes their place, if it has
 * more rows or one of them is missing. */
static bool check_overlaps(job_shards_t *shards, worker_session_t *session, err_t *err)
{
    const job_shard_t *touched = NULL, *straddler = NULL;
    double covered = 0;
    bool fills_a_gap = false;
    for (size_t i = 0; i < shards->current.count; i++) {
        const job_shard_t *shard = shards->current.items[i];
        double common = overlap_with(shard, session);
        if (common == 0)
            continue;
        covered += common;
        touched = shard;
        straddler = common < 1.0 / shard->provenance.parts - SHARE_SLACK ? shard : straddler;
        fills_a_gap |= !shard->session;
    }
    double own = 1.0 / session->identity.provenance.parts;
    bool repeats = touched && covered > own - SHARE_SLACK * (double)shards->current.count;
    if (repeats && (straddler || !fills_a_gap))
        exclude(shards, session, "repeats rows of", touched);
    else if (straddler)
        return err_fail(err, "workers %s (%s) and %s (%s) share some of their rows; divide the files one way",
                        straddler->worker, straddler->source, session->identity.name,
                        session->identity.source);
    else if (touched)
        make_room_for(shards, session);
    return true;
}

/* Those that the worker's shard contains count again. */
static void forget_lost_within(job_shards_t *shards, const worker_session_t *session)
{
    for (size_t i = shards->lost.count; i-- > 0;) {
        job_shard_t *lost = shards->lost.items[i];
        if (overlap_with(lost, session) < 1.0 / lost->provenance.parts - SHARE_SLACK)
            continue;
        list_remove_at(&shards->lost, i);
        job_shard_destroy(lost);
    }
}

static void admit(job_shards_t *shards, worker_session_t *session)
{
    job_shard_t *shard = job_shards_find(&shards->lost, &session->shard.id);
    if (shard)
        list_remove(&shards->lost, shard);
    else
        shard = must_alloc(1, sizeof *shard);
    forget_lost_within(shards, session);
    shard->id = session->shard.id;
    list_append(&shards->current, shard);
    job_shards_attach(shards, shard, session);
}

static bool has_other_worker(const worker_list_t *workers, const worker_session_t *session)
{
    size_t cursor = 0;
    for (const worker_session_t *other;
         (other = worker_list_next(workers, session->identity.dataset, &cursor));)
        if (worker_session_serves(other) && !other->replaced &&
            shard_id_equal(&other->shard.id, &session->shard.id))
            return true;
    return false;
}

bool admission_consider(job_shards_t *shards, const worker_list_t *workers, err_t *err)
{
    names_free(&shards->exclusions);
    shards->in_doubt = false;
    size_t cursor = 0;
    for (worker_session_t *session;
         (session = worker_list_next(workers, shards->options->dataset, &cursor));) {
        session->excluded = false;
        if (session->replaced && has_other_worker(workers, session))
            continue;
        if (!worker_session_serves(session) || session->job ||
            job_shards_find(&shards->current, &session->shard.id))
            continue;
        if (shards->current.count + shards->lost.count >= LIMIT_JOB_SHARDS)
            return err_fail(err, "more than %d shards came and went", LIMIT_JOB_SHARDS);
        check_versions(shards, workers, session);
        if (!session->excluded && !check_pool_copies(shards, workers, session, err))
            return false;
        if (!session->excluded && !check_overlaps(shards, session, err))
            return false;
        if (!session->excluded)
            admit(shards, session);
    }
    return true;
}
