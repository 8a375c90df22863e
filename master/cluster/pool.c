#include "master/cluster/pool.h"

#include <math.h>

#include "common/log.h"
#include "common/text.h"
#include "master/cluster/pool_plan.h"

#define GATHERING_SECONDS 0.25 /* workers that were started together join within this of each other */
#define RETRY_SECONDS 5.0      /* between a stranded pool's looks at whether memory has come free */
#define MOST_BYTES 1e18        /* of a sum of workers' figures, so that it fits an integer */
#define ROWS_MEMORY 0.6        /* of a member's memory; the rest is for a job, and for pieces on the move */
#define SPEED_FADING 0.5       /* with each round of replies, so that a member that slows is noticed in two */
#define LEAST_LOAD_SECONDS 1e-6 /* so that no figure from a worker makes a rate infinite */
#define MOST_PASSES 1e6 /* in one reply, so that no figure from a worker makes a speed 0 or infinite */

static pool_member_t *member_at(const pool_t *pool, size_t position)
{
    return pool->members.items[position];
}

void pool_repeat_order(pool_member_t *member)
{
    if (!member->confirmed && member->session->peer)
        peer_send(member->session->peer, &(message_t){.type = WIRE_HOLD, .hold = member->order});
}

static void order(pool_member_t *member, piece_set_t pieces)
{
    member->order = (wire_hold_t){member->order.number + 1, pieces};
    member->confirmed = false;
    pool_repeat_order(member);
}

static pool_t *find_pool(const list_t *pools, const worker_session_t *session)
{
    for (size_t i = 0; i < pools->count; i++) {
        pool_t *pool = pools->items[i];
        const worker_session_t *other = pool->members.count > 0 ? member_at(pool, 0)->session : NULL;
        if (other && shard_id_equal(&other->shard.id, &session->shard.id) &&
            strcmp(other->identity.dataset, session->identity.dataset) == 0)
            return pool;
    }
    return NULL;
}

void pools_join(list_t *pools, worker_session_t *session)
{
    pool_t *pool = find_pool(pools, session);
    if (!pool) {
        pool = must_alloc(1, sizeof *pool);
        list_append(pools, pool);
    }
    session->member = must_alloc(1, sizeof *session->member);
    *session->member = (pool_member_t){.pool = pool, .session = session};
    list_append(&pool->members, session->member);
    pool_repeat_order(session->member);
}

static void remove_member(pool_t *pool, size_t position)
{
    pool_member_t *member = member_at(pool, position);
    member->session->member = NULL;
    free(member->error);
    free(member);
    list_remove_at(&pool->members, position);
}

static void destroy_pool(pool_t *pool)
{
    while (pool->members.count > 0)
        remove_member(pool, pool->members.count - 1);
    list_release(&pool->members);
    free(pool);
}

void pools_release(list_t *pools)
{
    for (size_t i = 0; i < pools->count; i++)
        destroy_pool(pools->items[i]);
    list_release(pools);
}

static uint64_t rows_in(const pool_t *pool, piece_set_t set)
{
    uint64_t rows = 0;
    for (size_t piece = 0; piece < pool->sizes.count; piece++)
        rows += piece_set_has(set, piece) ? pool->rows[piece] : 0;
    return rows;
}

static void serve(pool_member_t *member, piece_set_t pieces)
{
    member->served = pieces;
    member->heard = false;
    member->swept_for = 0;
    member->session->shard.rows = rows_in(member->pool, pieces);
    member->session->shard.memory_bytes =
        (uint64_t)fmin(division_bytes(&member->pool->sizes, pieces), MOST_BYTES);
}

static void tell_jobs(const pool_t *pool)
{
    if (pool->members.count > 0)
        ++*member_at(pool, 0)->session->changes;
}

static void end_division(pool_t *pool, bool whole)
{
    for (size_t i = 0; i < pool->members.count; i++)
        serve(member_at(pool, i), whole ? member_at(pool, i)->target : (piece_set_t){0});
    pool->whole = whole;
    pool->moving = !whole;
    pool->paused = false;
    pool->divisions++;
    tell_jobs(pool);
}

static void notice_departures(pool_t *pool)
{
    for (size_t i = pool->members.count; i-- > 0;) {
        if (member_at(pool, i)->session->peer)
            continue;
        bool was_serving = piece_set_count(member_at(pool, i)->served) > 0;
        remove_member(pool, i);
        pool->review_due = true;
        if (was_serving)
            end_division(pool, false);
    }
}

/* A member of a stranded pool keeps what it has, which the next plan may well want. */
static void send_orders(pool_t *pool)
{
    for (size_t i = 0; i < pool->members.count && pool_targets_all(pool); i++) {
        pool_member_t *member = member_at(pool, i);
        piece_set_t wanted = piece_set_union(member->served, member->target);
        if (member->reported &&
            !piece_set_equal(wanted, member->confirmed ? member->held : member->order.pieces))
            order(member, wanted);
    }
}

static bool can_end_move(const pool_t *pool)
{
    for (size_t i = 0; i < pool->members.count; i++) {
        const pool_member_t *member = member_at(pool, i);
        if (piece_set_count(member->target) > 0 &&
            !(member->confirmed && piece_set_within(member->target, member->held)))
            return false;
    }
    return pool_targets_all(pool);
}

static void end_move(pool_t *pool)
{
    end_division(pool, true);
    send_orders(pool);
    pool->review_due = true;
    const worker_session_t *first = member_at(pool, 0)->session;
    log_info("pool %.8s has divided its %s rows among %zu worker%s", shard_name(&first->shard.id).text,
             text_count(pool_rows(pool)).text, pool->members.count, name_plural(pool->members.count));
}

/* A move that cannot be made is taken back, if there is a division to go back to. */
static void give_up_move(pool_t *pool)
{
    for (size_t i = 0; i < pool->members.count && pool->whole; i++)
        member_at(pool, i)->target = member_at(pool, i)->served;
    pool->stranded = !pool->whole;
    pool->moving = pool->whole;
    tell_jobs(pool);
}

static bool is_time_to_plan(const pool_t *pool, double now)
{
    if (!pool->review_due || now - pool->joined_at < GATHERING_SECONDS)
        return false;
    return !pool->moving || pool->has_newcomer || !pool_targets_all(pool);
}

static void plan(pool_t *pool, double now)
{
    pool_verdict_t verdict = pool_plan(pool, now);
    pool->review_due = pool->has_newcomer = pool->has_first_speed = false;
    pool->planned_at = now;
    pool->uneven = verdict == POOL_SEEMS_UNEVEN;
    if (verdict == POOL_STAYS || verdict == POOL_SEEMS_UNEVEN)
        return;
    pool->stranded = false;
    pool->moving = true;
    pool->paused |= verdict == POOL_MOVES_BRIEFLY;
    if (verdict == POOL_LACKS_ROOM)
        give_up_move(pool);
    send_orders(pool);
}

/* An order to hold the same pieces brings a new figure for the free memory. */
static void ask_again(pool_t *pool, double now)
{
    pool->planned_at = now;
    for (size_t i = 0; i < pool->members.count; i++) {
        pool_member_t *member = member_at(pool, i);
        member->ceiling = 0;
        if (member->confirmed)
            order(member, member->held);
    }
}

void pool_update(pool_t *pool, double now)
{
    notice_departures(pool);
    if (pool->stranded && now - pool->planned_at > RETRY_SECONDS)
        ask_again(pool, now);
    if (pool_compare_loads(pool, now) || is_time_to_plan(pool, now))
        plan(pool, now);
    if (pool->moving && can_end_move(pool))
        end_move(pool);
}

void pools_update(list_t *pools, double now)
{
    for (size_t i = pools->count; i-- > 0;) {
        pool_t *pool = pools->items[i];
        pool_update(pool, now);
        if (pool->members.count > 0)
            continue;
        destroy_pool(pool);
        list_remove_at(pools, i);
    }
}

static bool is_held_by_another(const pool_member_t *member, size_t piece)
{
    const pool_t *pool = member->pool;
    for (size_t i = 0; i < pool->members.count; i++)
        if (member_at(pool, i) != member && piece_set_has(member_at(pool, i)->held, piece))
            return true;
    return false;
}

static bool take_pieces(pool_member_t *member, piece_set_t held, reader_t in, err_t *err)
{
    pool_t *pool = member->pool;
    for (size_t piece = 0; piece < pool->sizes.count; piece++) {
        wire_piece_t facts = wire_get_piece(&in);
        if (piece_set_has(held, piece)) {
            if (facts.hash != pool->hashes[piece] && is_held_by_another(member, piece))
                return err_fail(err, "its copy of the files differs from that of the pool's other workers");
            pool->rows[piece] = facts.rows;
            pool->hashes[piece] = facts.hash;
            piece_set_add(&pool->measured, piece);
        }
        if (piece_set_has(held, piece) || !piece_set_has(pool->measured, piece))
            pool->sizes.bytes[piece] = fmax((double)facts.bytes, 1);
    }
    return true;
}

static bool check_holding(const pool_member_t *member, const message_t *message, err_t *err)
{
    size_t count = message->payload.left / WIRE_PIECE_BYTES, expected = member->pool->sizes.count;
    if (count == 0 || count > MOST_PIECES || count * WIRE_PIECE_BYTES != message->payload.left ||
        (expected > 0 && count != expected))
        return err_fail(err, "it has another number of pieces than its pool");
    return piece_set_within(member->served, message->holding.pieces) ||
           err_fail(err, "it dropped pieces that it serves");
}

/* After running out of memory, it is given half as much more as it tried to load. */
static void take_shortfall(pool_member_t *member, const wire_holding_t *holding)
{
    const piece_sizes_t *sizes = &member->pool->sizes;
    piece_set_t lacking = piece_set_without(member->order.pieces, member->held);
    if (piece_set_count(lacking) == 0)
        return;
    log_warning("worker %s could not load its pieces: %s", member->session->identity.name, holding->error);
    member->target = piece_set_without(member->target, lacking);
    free(member->error);
    member->error = holding->out_of_memory ? NULL : must_strdup(holding->error);
    if (holding->out_of_memory)
        member->ceiling = division_bytes(sizes, member->held) + division_bytes(sizes, lacking) / 2;
}

bool pool_take_holding(pool_member_t *member, const message_t *message, err_t *err)
{
    pool_t *pool = member->pool;
    const wire_holding_t *holding = &message->holding;
    if (member->confirmed || holding->order != member->order.number)
        return true;
    if (!check_holding(member, message, err))
        return false;
    pool->sizes.count = message->payload.left / WIRE_PIECE_BYTES;
    if (!take_pieces(member, holding->pieces, message->payload, err))
        return false;
    double loaded = division_bytes(&pool->sizes, piece_set_without(holding->pieces, member->held));
    if (member->reported && loaded > 0) {
        pool->load_seconds_a_byte = holding->load_seconds / loaded;
        member->load_rate = loaded / fmax(holding->load_seconds, LEAST_LOAD_SECONDS);
        member->session->shard.load_seconds = holding->load_seconds;
    }
    member->confirmed_at = host_now(member->session->peer->host);
    if (!member->reported)
        pool->joined_at = member->confirmed_at;
    pool->has_newcomer |= !member->reported;
    pool->review_due = member->reported = member->confirmed = true;
    member->held = holding->pieces;
    member->capacity = ROWS_MEMORY * (double)holding->memory;
    take_shortfall(member, holding);
    return true;
}

void pool_forgive(pool_member_t *member)
{
    if (!member->error)
        return;
    free(member->error);
    member->error = NULL;
    member->pool->review_due = true;
    member->pool->stranded = false;
}

/* The next job goes by all of this one's replies since the last move. Under a CPU quota, the last two may
 * both have fitted into one burst. */
static void take_average_speeds(pool_t *pool)
{
    for (size_t i = 0; i < pool->members.count; i++) {
        pool_member_t *member = member_at(pool, i);
        if (member->speed > 0 && member->swept_for != 0 && member->all_bytes > 0)
            member->speed = member->all_bytes / member->all_seconds;
    }
}

void pool_expect(pool_t *pool, pool_outlook_t outlook)
{
    if (outlook.passes_left == 0)
        take_average_speeds(pool);
    pool->review_due |= outlook.passes_left == 0;
    pool->outlook = outlook;
}

/* Requests differ in their cost for a row, so speeds compare only when all have had the same ones. */
static void update_speeds(pool_t *pool, double now)
{
    for (size_t i = 0; i < pool->members.count; i++)
        if (member_at(pool, i)->session->shard.rows > 0 && !member_at(pool, i)->heard)
            return;
    for (size_t i = 0; i < pool->members.count; i++) {
        pool_member_t *member = member_at(pool, i);
        if (!member->heard)
            continue;
        pool->has_first_speed |= member->speed == 0;
        member->speed = member->swept_bytes / member->swept_seconds;
        member->timed_at = now;
        member->swept_bytes *= SPEED_FADING;
        member->swept_seconds *= SPEED_FADING;
        member->heard = false;
    }
    pool->review_due = true;
}

/* A step that had to wait for a load says nothing about the member's speed. */
void pool_time_step(pool_member_t *member, double rows, double seconds)
{
    const worker_session_t *session = member->session;
    if (rows == 0 || seconds <= 0 || session->shard.rows == 0 || !member->confirmed ||
        member->confirmed_at > session->asked_at)
        return;
    if (member->swept_for != session->job)
        member->swept_bytes = member->swept_seconds = member->all_bytes = member->all_seconds = 0;
    double passes = fmin(fmax(rows / (double)session->shard.rows, 1 / MOST_PASSES), MOST_PASSES);
    member->swept_for = session->job;
    double bytes = passes * division_bytes(&member->pool->sizes, member->served);
    member->swept_bytes += bytes;
    member->swept_seconds += seconds;
    member->all_bytes += bytes;
    member->all_seconds += seconds;
    member->heard = true;
    update_speeds(member->pool, session->peer->heard_at);
}

uint64_t pool_rows(const pool_t *pool)
{
    return rows_in(pool, pool->measured);
}

uint64_t pool_hash(const pool_t *pool)
{
    uint64_t hash = 0;
    for (size_t piece = 0; piece < pool->sizes.count; piece++)
        hash += pool->hashes[piece];
    return hash;
}

bool pool_check(const pool_t *pool, err_t *err)
{
    for (size_t i = 0; i < pool->members.count && pool->stranded; i++) {
        const pool_member_t *member = member_at(pool, i);
        if (member->error && !member->session->checking)
            return err_fail(err, "%s: %s", member->session->identity.name, member->error);
    }
    return true;
}

char *pool_awaited(const pool_t *pool)
{
    const char *source = member_at(pool, 0)->session->identity.source;
    if (!pool->stranded)
        return must_format("waiting for the pool on %s to load its pieces", source);
    double needed = 0, capacity = 0;
    for (size_t piece = 0; piece < pool->sizes.count; piece++)
        needed += pool->sizes.bytes[piece];
    for (size_t i = 0; i < pool->members.count; i++)
        capacity += pool_member_capacity(member_at(pool, i));
    return must_format(
        "waiting for more workers in the pool on %s: its rows need about %s of memory, and its "
        "%zu worker%s can hold %s",
        source, text_bytes((uint64_t)fmin(needed, MOST_BYTES)).text, pool->members.count,
        name_plural(pool->members.count), text_bytes((uint64_t)fmin(capacity, MOST_BYTES)).text);
}
