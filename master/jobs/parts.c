#include "master/jobs/parts.h"

#include <math.h>
#include <stdio.h>

#include "common/capabilities.h"

enum { MOST_NAMED = 8 }; /* so that the message stays a line */

static double start_of(const provenance_t *provenance)
{
    return (double)provenance->part / provenance->parts;
}

static double end_of(const provenance_t *provenance)
{
    return (provenance->part + 1.0) / provenance->parts;
}

double parts_overlap(const provenance_t *a, const provenance_t *b)
{
    if (a->files == 0 || a->files != b->files || (a->parts == 1 && b->parts == 1))
        return 0;
    double common = fmin(end_of(a), end_of(b)) - fmax(start_of(a), start_of(b));
    return common > SHARE_SLACK ? common : 0;
}

/* A pipe has no hash, and the first release hashes a folder differently on each host. */
static bool knows_its_files(const job_shard_t *shard)
{
    return shard->provenance.files != 0 && shard->session &&
           worker_session_can(shard->session, CAPABILITY_RELOAD);
}

static bool may_share_files(const job_shard_t *a, const job_shard_t *b)
{
    if (a->provenance.files != 0 && a->provenance.files == b->provenance.files)
        return true;
    return !(knows_its_files(a) && knows_its_files(b)) && a->provenance.parts == b->provenance.parts;
}

/* The end of a shard in the list that covers this position in `example`'s files, or 0. */
static double covered_until(const list_t *list, const job_shard_t *example, double position)
{
    for (size_t i = 0; i < list->count; i++) {
        const job_shard_t *shard = list->items[i];
        if (may_share_files(shard, example) && start_of(&shard->provenance) <= position + SHARE_SLACK &&
            end_of(&shard->provenance) > position + SHARE_SLACK)
            return end_of(&shard->provenance);
    }
    return 0;
}

/* The source of a part ends with its number. */
static int length_without_part(const char *source)
{
    const char *comma = strrchr(source, ',');
    return (int)(comma && strncmp(comma, ", part ", strlen(", part ")) == 0 ? (size_t)(comma - source)
                                                                            : strlen(source));
}

static char *missing_beside(const job_shards_t *shards, const job_shard_t *example)
{
    uint32_t parts = example->provenance.parts;
    char names[MOST_NAMED * sizeof ", 4294967295/4294967295"] = "";
    size_t named = 0, length = 0;
    for (double position = 0; position < 1 - SHARE_SLACK && named <= MOST_NAMED;) {
        double end = fmax(covered_until(&shards->current, example, position),
                          covered_until(&shards->lost, example, position));
        double number = floor((position + SHARE_SLACK) * parts) + 1;
        if (end == 0 && named++ < MOST_NAMED)
            length += (size_t)snprintf(names + length, sizeof names - length, "%s%.0f/%u", length ? ", " : "",
                                       number, parts);
        position = end > 0 ? end : number / parts;
    }
    if (named == 0)
        return NULL;
    return must_format("part%s %s%s of %.*s", name_plural(named), names,
                       named > MOST_NAMED ? " and more" : "", length_without_part(example->source),
                       example->source);
}

static bool is_first_of_its_files(const list_t *list, size_t at)
{
    for (size_t i = 0; i < at; i++)
        if (may_share_files(list->items[i], list->items[at]))
            return false;
    return true;
}

char *parts_missing(const job_shards_t *shards)
{
    char *missing = NULL;
    for (size_t i = 0; i < shards->current.count && !missing; i++) {
        const job_shard_t *shard = shards->current.items[i];
        if (shard->provenance.parts > 1 && is_first_of_its_files(&shards->current, i))
            missing = missing_beside(shards, shard);
    }
    return missing;
}

static const provenance_t *idle_part_at(const provenance_t *whole, double position,
                                        const worker_list_t *workers, const char *dataset)
{
    size_t cursor = 0;
    for (const worker_session_t *session; (session = worker_list_next(workers, dataset, &cursor));) {
        const provenance_t *part = &session->identity.provenance;
        if (worker_session_serves(session) && session->job == 0 && part->parts > whole->parts &&
            parts_overlap(part, whole) > 0 && fabs(start_of(part) - position) < SHARE_SLACK)
            return part;
    }
    return NULL;
}

bool parts_can_replace(const job_shard_t *shard, const worker_list_t *workers, const char *dataset)
{
    const provenance_t *whole = &shard->provenance, *first = NULL;
    double position = start_of(whole);
    while (position < end_of(whole) - SHARE_SLACK) {
        const provenance_t *part = idle_part_at(whole, position, workers, dataset);
        first = first ? first : part;
        if (!part || part->parts != first->parts)
            return false;
        position = end_of(part);
    }
    return position < end_of(whole) + SHARE_SLACK;
}

static bool has_all_its_siblings(const worker_list_t *workers, const worker_session_t *session)
{
    const provenance_t *own = &session->identity.provenance;
    size_t cursor = 0, count = 0;
    for (const worker_session_t *other;
         (other = worker_list_next(workers, session->identity.dataset, &cursor));)
        count += worker_session_serves(other) && other->identity.provenance.files == own->files;
    return count >= own->parts;
}

static bool name_same_paths(const char *source, const char *other)
{
    int length = length_without_part(source);
    return length_without_part(other) == length && strncmp(source, other, (size_t)length) == 0;
}

const job_shard_t *parts_find_other_version(const job_shards_t *shards, const worker_list_t *workers,
                                            const worker_session_t *session)
{
    const provenance_t *own = &session->identity.provenance;
    if (own->files == 0 || !worker_session_can(session, CAPABILITY_RELOAD) ||
        has_all_its_siblings(workers, session))
        return NULL;
    for (size_t i = 0; i < shards->current.count; i++) {
        const job_shard_t *shard = shards->current.items[i];
        if (knows_its_files(shard) && shard->provenance.files != own->files &&
            shard->provenance.parts == own->parts &&
            name_same_paths(shard->source, session->identity.source) &&
            covered_until(&shards->current, shard, start_of(own)) == 0)
            return shard;
    }
    return NULL;
}
