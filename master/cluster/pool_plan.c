#include "master/cluster/pool_plan.h"

#include <math.h>

#define LEAST_GAIN 0.1           /* of a pass's time; less is within the noise of the measures */
#define LEAST_GAIN_SECONDS 0.003 /* the same for passes so short that scheduling decides their time */
/* For speeds that were known before. Under CPU quotas they waver by a third. */
#define LEAST_GAIN_IN_JOB 0.4
#define RESTART_PASSES 3.0       /* the pass that a move cuts short, and two to regain the curvature */
#define MOVE_SECONDS 0.05        /* for the exchanges of a move, however little it loads */
#define TELLING_LOAD_SECONDS 1.0 /* in which a loading member has reported its progress several times */
#define CLEAR_LOAD_RATIO 1.5     /* between two members' rates for a thread; less may be a file's cache */
#define MOST_LOAD_RATIO 32.0     /* stands for that of a member that has shown no progress */
#define SPEED_LIFETIME 600.0     /* seconds, after which a member that was left without rows is tried again */

typedef struct {
    const pool_t *pool;
    claimant_t *claimants; /* of the members that have reported */
    pool_member_t **members;
    size_t count;
    size_t timed; /* of them */
} pool_draft_t;

bool pool_targets_all(const pool_t *pool)
{
    size_t targeted = 0;
    for (size_t i = 0; i < pool->members.count; i++)
        targeted += piece_set_count(((const pool_member_t *)pool->members.items[i])->target);
    return targeted > 0 && targeted == pool->sizes.count;
}

double pool_member_capacity(const pool_member_t *member)
{
    double capacity = member->ceiling > 0 ? fmin(member->capacity, member->ceiling) : member->capacity;
    return fmax(capacity, division_bytes(&member->pool->sizes, member->held));
}

static double measured_speed(const pool_member_t *member, double now)
{
    bool stale = now - member->timed_at > SPEED_LIFETIME && piece_set_count(member->served) == 0;
    return stale ? 0 : member->speed;
}

static double threads_of(const pool_member_t *member)
{
    return fmax(member->session->identity.threads, 1);
}

static double strength_of(const pool_member_t *member)
{
    return member->strength > 0 ? member->strength : threads_of(member);
}

static double load_rate_of(const pool_member_t *member, double now)
{
    const worker_session_t *session = member->session;
    if (member->confirmed || session->total_bytes == 0)
        return member->load_rate;
    double ordered =
        division_bytes(&member->pool->sizes, piece_set_without(member->order.pieces, member->held));
    return ordered * fmin((double)session->loaded_bytes / (double)session->total_bytes, 1) /
           (now - member->pool->planned_at);
}

/* Some member has loaded its share, and waits for others. */
static bool loads_are_telling(const pool_t *pool, double now)
{
    bool waits = false;
    for (size_t i = 0; i < pool->members.count; i++) {
        const pool_member_t *member = pool->members.items[i];
        if (member->speed > 0 || !member->reported)
            return false;
        waits |= member->confirmed && member->load_rate > 0;
    }
    return waits && pool->moving && !pool->whole && !pool->has_newcomer &&
           now - pool->planned_at >= TELLING_LOAD_SECONDS;
}

bool pool_compare_loads(pool_t *pool, double now)
{
    if (pool->loads_compared || !loads_are_telling(pool, now))
        return false;
    pool->loads_compared = true;
    double rates = 0, threads = 0, least = INFINITY, most = 0;
    for (size_t i = 0; i < pool->members.count; i++) {
        const pool_member_t *member = pool->members.items[i];
        double rate = load_rate_of(member, now);
        rates += rate;
        threads += threads_of(member);
        least = fmin(least, rate / threads_of(member));
        most = fmax(most, rate / threads_of(member));
    }
    if (!(most > CLEAR_LOAD_RATIO * least) || !isfinite(rates))
        return false;
    for (size_t i = 0; i < pool->members.count; i++) {
        pool_member_t *member = pool->members.items[i];
        double rate = fmax(load_rate_of(member, now), most * threads_of(member) / MOST_LOAD_RATIO);
        member->strength = rate / rates * threads;
    }
    return true;
}

/* A member that was never timed is taken to have threads like the others'. */
static void guess_speeds(pool_draft_t *draft)
{
    double speed = 0, threads = 0;
    for (size_t i = 0; i < draft->count; i++) {
        if (draft->claimants[i].speed == 0)
            continue;
        speed += draft->claimants[i].speed;
        threads += strength_of(draft->members[i]);
        draft->timed++;
    }
    for (size_t i = 0; i < draft->count; i++)
        if (draft->claimants[i].speed == 0)
            draft->claimants[i].speed = strength_of(draft->members[i]) * (threads > 0 ? speed / threads : 1);
}

static pool_draft_t draft_of(const pool_t *pool, double now)
{
    pool_draft_t draft = {.pool = pool,
                          .claimants = must_alloc(pool->members.count, sizeof(claimant_t)),
                          .members = must_alloc(pool->members.count, sizeof(pool_member_t *))};
    for (size_t i = 0; i < pool->members.count; i++) {
        pool_member_t *member = pool->members.items[i];
        if (!member->reported)
            continue;
        draft.members[draft.count] = member;
        draft.claimants[draft.count++] = (claimant_t){.speed = measured_speed(member, now),
                                                      .capacity = pool_member_capacity(member),
                                                      .can_load = !member->error,
                                                      .held = member->held,
                                                      .promised = member->target};
    }
    guess_speeds(&draft);
    return draft;
}

/* Seconds, if anybody was timed. */
typedef struct {
    double pass_before, pass_after, loading;
} move_times_t;

static move_times_t times_of(const pool_draft_t *draft)
{
    const pool_t *pool = draft->pool;
    move_times_t times = {0};
    for (const claimant_t *each = draft->claimants; each < draft->claimants + draft->count; each++) {
        double new_bytes = division_bytes(&pool->sizes, piece_set_without(each->share, each->held));
        times.pass_before =
            fmax(times.pass_before, division_bytes(&pool->sizes, each->promised) / each->speed);
        times.pass_after = fmax(times.pass_after, each->load / each->speed);
        times.loading = fmax(times.loading, new_bytes * pool->load_seconds_a_byte);
    }
    return times;
}

static bool repays(const pool_draft_t *draft, move_times_t times)
{
    pool_outlook_t outlook = draft->pool->outlook;
    double gain = times.pass_before - times.pass_after;
    if (gain < LEAST_GAIN * times.pass_before)
        return false;
    if (draft->timed == 0)
        return true;
    if (gain < LEAST_GAIN_SECONDS)
        return false;
    if (outlook.passes_left == 0)
        return true;
    double cost = MOVE_SECONDS + times.loading + outlook.restart_seconds + RESTART_PASSES * times.pass_after;
    return gain * outlook.passes_left > cost;
}

/* A newcomer that was not worth a move when it came stays one, since the job may turn out longer. */
static bool enlists_a_newcomer(const pool_draft_t *draft, double now)
{
    for (size_t i = 0; i < draft->count; i++)
        if (measured_speed(draft->members[i], now) == 0 && piece_set_count(draft->members[i]->served) == 0 &&
            piece_set_count(draft->claimants[i].share) > 0)
            return true;
    return false;
}

static pool_verdict_t decide(pool_draft_t *draft, double now)
{
    const pool_t *pool = draft->pool;
    bool forced = !pool_targets_all(pool);
    if (!division_make(&pool->sizes, draft->claimants, draft->count))
        return forced ? POOL_LACKS_ROOM : POOL_STAYS;
    move_times_t times = times_of(draft);
    if (!forced && !repays(draft, times))
        return POOL_STAYS;
    bool may_be_a_hiccup =
        pool->outlook.passes_left > 0 && !pool->has_first_speed && !enlists_a_newcomer(draft, now);
    bool slight = times.pass_after > (1 - LEAST_GAIN_IN_JOB) * times.pass_before;
    if (!forced && may_be_a_hiccup && (slight || pool->outlook.recovering))
        return POOL_STAYS;
    if (!forced && may_be_a_hiccup && !pool->uneven)
        return POOL_SEEMS_UNEVEN;
    for (size_t i = 0; i < draft->count; i++)
        draft->members[i]->target = draft->claimants[i].share;
    return draft->timed == 0 || times.loading < times.pass_before ? POOL_MOVES_BRIEFLY : POOL_MOVES;
}

pool_verdict_t pool_plan(pool_t *pool, double now)
{
    pool_draft_t draft = draft_of(pool, now);
    pool_verdict_t verdict = draft.count > 0 ? decide(&draft, now) : POOL_STAYS;
    free(draft.claimants);
    free(draft.members);
    return verdict;
}
