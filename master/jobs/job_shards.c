#include "master/jobs/job_shards.h"

#include <math.h>

#include "common/log.h"
#include "common/text.h"
#include "master/cluster/limits.h"

/* Workers that were started together arrive, or reconnect, within this many seconds of each other. */
#define GATHERING_SECONDS 1.0
#define SHARE_SLACK 1e-14 /* far below the least overlap of two parts */

enum { MOST_NOTES = 32 };

void member_destroy(member_t *member)
{
    free(member->worker);
    free(member->source);
    free(member);
}

static void release_list(list_t *list)
{
    for (size_t i = 0; i < list->count; i++)
        member_destroy(list->items[i]);
    list_release(list);
}

void members_release(members_t *members)
{
    release_list(&members->current);
    release_list(&members->lost);
    names_free(&members->notes);
    names_free(&members->exclusions);
}

static member_t *find(const list_t *list, const shard_id_t *id)
{
    for (size_t i = 0; i < list->count; i++)
        if (shard_id_equal(&((member_t *)list->items[i])->id, id))
            return list->items[i];
    return NULL;
}

static void add_note(names_t *notes, char *note)
{
    bool wanted = notes->count < MOST_NOTES;
    for (size_t i = 0; i < notes->count; i++)
        wanted &= strcmp(notes->items[i], note) != 0;
    if (wanted)
        names_add(notes, note);
    else
        free(note);
}

static bool has_origin(const member_t *member, uint64_t origin)
{
    for (size_t i = 0; i < MEMBER_ORIGINS; i++)
        if (origin != 0 && member->origins[i] == origin)
            return true;
    return false;
}

static void add_origin(member_t *member, uint64_t origin)
{
    if (has_origin(member, origin))
        return;
    memmove(member->origins + 1, member->origins, (MEMBER_ORIGINS - 1) * sizeof *member->origins);
    member->origins[0] = origin;
}

static void attach(members_t *members, member_t *member, remote_t *remote)
{
    free(member->worker);
    free(member->source);
    member->worker = must_strdup(remote->identity.name);
    member->source = must_strdup(remote->identity.source);
    member->rows = remote->shard.rows;
    member->load_seconds = remote->shard.load_seconds;
    member->provenance = remote->identity.provenance;
    member->remote = remote;
    add_origin(member, member->provenance.origin);
    remote_enlist(remote, members->job, members->meter);
    members->changes++;
    if (members->started)
        log_info("job %u: worker %s serves shard %.8s", members->job, member->worker,
                 shard_name(&member->id).text);
}

static void detach(members_t *members, member_t *member, double now)
{
    if (member->remote)
        remote_discharge(member->remote);
    member->remote = NULL;
    member->missing_since = now;
    members->changes++;
}

static void count_as_lost(members_t *members, member_t *member)
{
    log_warning("job %u goes on without shard %.8s (%s)", members->job, shard_name(&member->id).text,
                member->source);
    list_remove(&members->current, member);
    list_append(&members->lost, member);
    members->changes++;
}

/* A newcomer that broke the protocol before it did any work is not worth waiting for. */
static void notice_departures(members_t *members, double now)
{
    for (size_t i = members->current.count; i-- > 0;) {
        member_t *member = members->current.items[i];
        if (!member->remote || member->remote->peer)
            continue;
        bool impostor = member->remote->departure == DEPARTURE_EXPELLED && !member->proven;
        detach(members, member, now);
        if (!members->started) {
            list_remove_at(&members->current, i);
            member_destroy(member);
        } else if (impostor) {
            count_as_lost(members, member);
        }
    }
}

/* Gives each missing member a worker if it can, and learns where the standbys' copies are. */
static void fill_vacancies(members_t *members, const roster_t *roster)
{
    size_t cursor = 0;
    for (remote_t *remote; (remote = roster_next(roster, members->options->dataset, &cursor));) {
        member_t *member =
            remote_serves(remote) && !remote->job ? find(&members->current, &remote->shard.id) : NULL;
        if (member && member->remote)
            add_origin(member, remote->identity.provenance.origin);
        else if (member)
            attach(members, member, remote);
    }
}

static bool meet_deadlines(members_t *members, double now, err_t *err)
{
    const job_options_t *options = members->options;
    for (size_t i = members->current.count; i-- > 0;) {
        member_t *member = members->current.items[i];
        if (member->remote || now - member->missing_since < options->shard_timeout ||
            now < members->not_before)
            continue;
        if (options->on_lost_shard == LOST_SHARD_FAIL || members->current.count == 1)
            return err_fail(err, "shard %.8s (%s, last served by %s) did not return within %s",
                            shard_name(&member->id).text, member->source, member->worker,
                            text_duration(options->shard_timeout).text);
        count_as_lost(members, member);
        members->required = min_size(members->required, members->current.count);
    }
    return true;
}

static bool is_served_from(const roster_t *roster, const shard_id_t *id, uint64_t origin)
{
    size_t cursor = 0;
    for (const remote_t *remote; (remote = roster_next(roster, NULL, &cursor));)
        if (remote_serves(remote) && remote->identity.provenance.origin == origin &&
            shard_id_equal(&remote->shard.id, id))
            return true;
    return false;
}

/* Two shards from one origin are two versions of the same files, unless both are served from it at once:
 * then they may as well be on two machines of the same name. */
static bool is_other_version(members_t *members, const roster_t *roster, const member_t *member,
                             const member_t *newcomer)
{
    for (size_t i = 0; i < MEMBER_ORIGINS; i++) {
        uint64_t origin = newcomer->origins[i];
        if (!has_origin(member, origin))
            continue;
        if (!is_served_from(roster, &member->id, origin) || !is_served_from(roster, &newcomer->id, origin))
            return true;
        add_note(&members->notes,
                 must_format("two workers on hosts of one name read different rows from %s, and both count",
                             member->source));
    }
    return false;
}

/* The fraction of their files that two shards have in common. */
static double overlap(const provenance_t *a, const provenance_t *b)
{
    if (a->files == 0 || a->files != b->files || (a->parts == 1 && b->parts == 1))
        return 0;
    double start = fmax((double)a->part / a->parts, (double)b->part / b->parts);
    double end = fmin((a->part + 1.0) / a->parts, (b->part + 1.0) / b->parts);
    return end - start > SHARE_SLACK ? end - start : 0;
}

static void exclude(members_t *members, remote_t *remote, const char *reason, const member_t *member)
{
    remote->excluded = true;
    add_note(&members->exclusions,
             must_format("worker %s is left out: its shard (%s) %s shard %.8s (%s)", remote->identity.name,
                         remote->identity.source, reason, shard_name(&member->id).text, member->source));
}

static void check_versions(members_t *members, const roster_t *roster, remote_t *remote)
{
    const member_t *known = find(&members->lost, &remote->shard.id);
    member_t newcomer = known ? *known : (member_t){.id = remote->shard.id};
    add_origin(&newcomer, remote->identity.provenance.origin);
    for (size_t i = 0; i < members->current.count && !remote->excluded; i++)
        if (is_other_version(members, roster, members->current.items[i], &newcomer))
            exclude(members, remote, "is a changed version of", members->current.items[i]);
}

static void make_room_for(members_t *members, const remote_t *remote)
{
    for (size_t i = members->current.count; i-- > 0;) {
        member_t *member = members->current.items[i];
        if (overlap(&member->provenance, &remote->identity.provenance) == 0)
            continue;
        detach(members, member, 0);
        list_remove_at(&members->current, i);
        members->required = min_size(members->required, members->current.count + 1);
        member_destroy(member);
    }
}

/* A shard whose rows the job has already is left out, and one that contains others takes their place. */
static bool check_overlaps(members_t *members, remote_t *remote, err_t *err)
{
    const provenance_t *own = &remote->identity.provenance;
    const member_t *touched = NULL, *straddler = NULL;
    double covered = 0;
    for (size_t i = 0; i < members->current.count; i++) {
        const member_t *member = members->current.items[i];
        double common = overlap(&member->provenance, own);
        covered += common;
        touched = common > 0 ? member : touched;
        straddler = common > 0 && common < 1.0 / member->provenance.parts - SHARE_SLACK ? member : straddler;
    }
    if (touched && covered > 1.0 / own->parts - SHARE_SLACK * (double)members->current.count)
        exclude(members, remote, "repeats rows of", touched);
    else if (straddler)
        return err_fail(err, "workers %s (%s) and %s (%s) share some of their rows; divide the files one way",
                        straddler->worker, straddler->source, remote->identity.name, remote->identity.source);
    else if (touched)
        make_room_for(members, remote);
    return true;
}

static void admit(members_t *members, remote_t *remote)
{
    member_t *member = find(&members->lost, &remote->shard.id);
    if (member)
        list_remove(&members->lost, member);
    else
        member = must_alloc(1, sizeof *member);
    member->id = remote->shard.id;
    list_append(&members->current, member);
    attach(members, member, remote);
}

static bool consider_newcomers(members_t *members, const roster_t *roster, err_t *err)
{
    names_free(&members->exclusions);
    size_t cursor = 0;
    for (remote_t *remote; (remote = roster_next(roster, members->options->dataset, &cursor));) {
        remote->excluded = false;
        if (!remote_serves(remote) || remote->job || find(&members->current, &remote->shard.id))
            continue;
        if (members->current.count + members->lost.count >= LIMIT_JOB_SHARDS)
            return err_fail(err, "more than %d shards came and went", LIMIT_JOB_SHARDS);
        check_versions(members, roster, remote);
        if (!remote->excluded && !check_overlaps(members, remote, err))
            return false;
        if (!remote->excluded)
            admit(members, remote);
    }
    return true;
}

static size_t count_loading(const members_t *members, const roster_t *roster)
{
    size_t cursor = 0, count = 0;
    for (const remote_t *remote; (remote = roster_next(roster, members->options->dataset, &cursor));)
        count += remote->peer && !remote->loaded;
    return count;
}

static bool has_gathered(const members_t *members, const roster_t *roster, double now)
{
    if (members->options->shards > 0)
        return members->current.count >= (size_t)members->options->shards;
    size_t cursor = 0;
    for (const remote_t *remote; (remote = roster_next(roster, members->options->dataset, &cursor));)
        if (now - remote->changed_at < GATHERING_SECONDS)
            return false;
    return members->current.count > 0 && count_loading(members, roster) == 0 && now >= members->not_before;
}

/* A job that takes the shards present cannot know how many there should be, but it can say who has left. */
static void note_absentees(members_t *members, const roster_t *roster)
{
    size_t cursor = 0;
    for (const remote_t *remote; (remote = roster_next(roster, members->options->dataset, &cursor));)
        if (!remote->peer && !(remote->loaded && find(&members->current, &remote->shard.id)))
            add_note(&members->notes,
                     must_format("the job started without worker %s (%s), which had left: %s",
                                 remote->identity.name, remote->identity.source, remote->cause));
}

bool members_update(members_t *members, const roster_t *roster, double now, err_t *err)
{
    notice_departures(members, now);
    fill_vacancies(members, roster);
    if (!meet_deadlines(members, now, err))
        return false;
    uint64_t before;
    do { /* one that was admitted may have pushed another out */
        before = members->changes;
        if (!consider_newcomers(members, roster, err))
            return false;
    } while (members->changes != before);
    if (!members->started && has_gathered(members, roster, now)) {
        if (members->options->shards == 0)
            note_absentees(members, roster);
        members->started = true;
        members->required = max_size((size_t)members->options->shards, 1);
        members->changes++;
    }
    return true;
}

static const member_t *first_missing(const members_t *members, size_t *count)
{
    const member_t *first = NULL;
    *count = 0;
    for (size_t i = members->current.count; i-- > 0;) {
        const member_t *member = members->current.items[i];
        first = member->remote ? first : member;
        *count += !member->remote;
    }
    return first;
}

bool members_ready(const members_t *members)
{
    size_t missing;
    return members->started && members->current.count >= members->required &&
           !first_missing(members, &missing);
}

uint64_t members_signature(const members_t *members)
{
    uint64_t signature = members->current.count;
    for (size_t i = 0; i < members->current.count; i++) {
        reader_t id = reader_of(((const member_t *)members->current.items[i])->id.bytes, sizeof(shard_id_t));
        signature += get_u64(&id);
        signature += get_u64(&id);
    }
    return signature;
}

static char *describe_missing(const members_t *members, const member_t *member, size_t count, double now)
{
    double left = fmax(member->missing_since + members->options->shard_timeout, members->not_before) - now;
    char *others = count > 1 ? must_format(" and %zu more", count - 1) : must_strdup("");
    char *text = must_format(
        "waiting for shard %.8s (%s, last served by %s)%s; in %s the job %s", shard_name(&member->id).text,
        member->source, member->worker, others, text_duration(ceil(fmax(left, 1))).text,
        members->options->on_lost_shard == LOST_SHARD_FAIL ? "fails" : "goes on without it");
    free(others);
    return text;
}

char *members_awaited(const members_t *members, const roster_t *roster, double now)
{
    const char *dataset = members->options->dataset;
    size_t missing, present = members->current.count, loading = count_loading(members, roster);
    size_t wanted = members->started ? members->required : (size_t)members->options->shards;
    const member_t *member = first_missing(members, &missing);
    if (member)
        return describe_missing(members, member, missing, now);
    if (present < wanted)
        return must_format("waiting for shards of dataset %s: %zu of %zu present, %zu loading", dataset,
                           present, wanted, loading);
    if (loading > 0)
        return must_format("waiting for the workers of dataset %s: %zu still loading", dataset, loading);
    return must_format(present > 0 ? "waiting a moment for more workers of dataset %s"
                                   : "waiting for a worker of dataset %s",
                       dataset);
}

void members_discharge(members_t *members, const roster_t *roster)
{
    size_t cursor = 0;
    for (remote_t *remote; (remote = roster_next(roster, members->options->dataset, &cursor));) {
        remote->excluded = false;
        if (remote->job == members->job)
            remote_discharge(remote);
    }
}
