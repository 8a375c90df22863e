#include "master/net/master.h"

#include <math.h>

#include "common/log.h"
#include "master/cluster/limits.h"
#include "master/net/clients.h"

/* Seconds. */
#define LONGEST_HEARTBEAT 1.0 /* so that the status stays fresh under a long timeout */
#define HELLO_TIMEOUT 10.0    /* a real peer says hello at once */

enum {
    HEARTBEATS_IN_TIMEOUT = 8, /* so that a few late ones do not lose a worker */
    IDLE_CLIENT_TIMEOUTS = 6,  /* of a worker's; a client with no question open reconnects when it has one */
};

struct master {
    master_host_t host;
    wire_welcome_t terms;
    list_t peers;
    worker_list_t workers;
    job_queue_t queue;
    clients_t *clients;
    bool stopping;
    uint32_t recovered_id; /* the last id from before it started */
    master_counters_t counters;
};

master_t *master_new(const master_host_t *host, err_t *err)
{
    master_t *master = must_alloc(1, sizeof *master);
    master->host = *host;
    master->terms.timeout = host->worker_timeout;
    master->terms.interval = fmin(host->worker_timeout / HEARTBEATS_IN_TIMEOUT, LONGEST_HEARTBEAT);
    master->queue = (job_queue_t){.host = &master->host, .workers = &master->workers};
    master->clients = clients_new(&master->queue);
    if (!job_queue_recover(&master->queue, err)) {
        master_destroy(master);
        return NULL;
    }
    master->recovered_id = master->queue.last_id;
    master_advance(master);
    return master;
}

static void destroy_peer(peer_t *peer)
{
    free(peer->address);
    free(peer->key);
    free(peer);
}

void master_destroy(master_t *master)
{
    if (!master)
        return;
    clients_destroy(master->clients);
    job_queue_release(&master->queue);
    worker_list_release(&master->workers);
    for (size_t i = 0; i < master->peers.count; i++)
        destroy_peer(master->peers.items[i]);
    list_release(&master->peers);
    free(master);
}

static void advance(master_t *master, bool ticked)
{
    pools_update(&master->workers.pools, host_now(&master->host));
    job_queue_advance(&master->queue, ticked);
    clients_advance(master->clients, ticked);
    job_queue_sweep(&master->queue);
}

void master_advance(master_t *master)
{
    advance(master, false);
}

peer_t *master_connect(master_t *master, void *connection, const char *address, unsigned roles)
{
    peer_t *peer = must_alloc(1, sizeof *peer);
    *peer = (peer_t){.host = &master->host,
                     .connection = connection,
                     .address = must_strdup(address),
                     .roles = roles,
                     .sent_bytes = &master->counters.bytes_sent,
                     .heard_at = host_now(&master->host)};
    list_append(&master->peers, peer);
    return peer;
}

void master_set_key(peer_t *peer, const char *key)
{
    free(peer->key);
    peer->key = *key ? must_strdup(key) : NULL;
}

static void let_go(master_t *master, peer_t *peer, departure_t departure, const char *cause)
{
    if (peer->session)
        worker_session_leave(peer->session, departure, cause);
    clients_forget(master->clients, peer);
}

void master_disconnect(master_t *master, peer_t *peer)
{
    let_go(master, peer, DEPARTURE_LOST, "its connection closed");
    list_remove(&master->peers, peer);
    destroy_peer(peer);
    master_advance(master);
}

/* The peer may come back. */
static void send_away(master_t *master, peer_t *peer, const char *reason)
{
    let_go(master, peer, DEPARTURE_LOST, reason);
    peer_dismiss(peer, true, reason);
}

static void refuse(master_t *master, peer_t *peer, departure_t departure, const char *reason)
{
    if (peer->dismissed)
        return;
    master->counters.peers_refused++;
    if (!peer->session)
        log_rationed("refused a peer at %s: %s", peer->address, reason);
    let_go(master, peer, departure, reason);
    peer_dismiss(peer, false, reason);
}

void master_expel(master_t *master, peer_t *peer, const char *reason)
{
    refuse(master, peer, DEPARTURE_EXPELLED, reason);
    master_advance(master);
}

void master_set_roles(master_t *master, peer_t *peer, unsigned roles)
{
    peer->roles = roles;
    if (peer->role == ROLE_NONE || (roles & peer->role))
        return;
    refuse(master, peer, DEPARTURE_LOST, "its key was removed from the allow-list, or revoked");
    master_advance(master);
}

void master_count_refusals(master_t *master, uint64_t count)
{
    master->counters.peers_refused += count;
}

bool master_has_admitted(const peer_t *peer)
{
    return peer->role != ROLE_NONE && !peer->dismissed;
}

static size_t count_peers(const master_t *master, unsigned roles)
{
    size_t count = 0;
    for (size_t i = 0; i < master->peers.count; i++) {
        const peer_t *peer = master->peers.items[i];
        count += !peer->dismissed && (peer->role & roles);
    }
    return count;
}

static bool check_hello(const master_t *master, const peer_t *peer, const wire_hello_t *hello, err_t *err)
{
    if (hello->version != WIRE_VERSION)
        return err_fail(err, "it speaks protocol version %u, and this master (daveqn %s) speaks version %d",
                        hello->version, DAVEQN_VERSION, WIRE_VERSION);
    if (!(peer->roles & hello->role))
        return err_fail(err, "its key is not on the allow-list for %s",
                        hello->role == ROLE_WORKER ? "workers" : "clients");
    if (peer->role != ROLE_NONE)
        return peer->role == hello->role || err_fail(err, "it changed its role");
    return count_peers(master, ROLE_WORKER | ROLE_CLIENT) < LIMIT_PEERS ||
           err_fail(err, "the master has reached its limit of %d peers", LIMIT_PEERS);
}

/* A hello may be repeated, if the welcome was lost. */
static bool take_hello(master_t *master, peer_t *peer, const wire_hello_t *hello, err_t *err)
{
    if (!check_hello(master, peer, hello, err))
        return false;
    if (peer->role == ROLE_NONE) {
        peer->pinged_at = peer->heard_at;
        if (hello->role == ROLE_WORKER)
            worker_list_add(&master->workers, peer, &hello->worker);
    }
    peer->role = hello->role;
    peer_send(peer, &(message_t){.type = WIRE_WELCOME, .welcome = master->terms});
    return true;
}

/* An outstanding request always belongs to the run that its job has now. */
static void take_reply(master_t *master, worker_session_t *session, const message_t *reply)
{
    if (!worker_session_accept_reply(session, reply->tag))
        return;
    master->counters.replies++;
    run_take_reply(job_queue_get(&master->queue, session->job)->job->run, session, reply);
}

static void take_shard(master_t *master, worker_session_t *session, const wire_shard_t *shard)
{
    worker_session_take_shard(session, shard);
    if (session->peer && !session->member && wire_is_pool(&session->shard.id))
        pools_join(&master->workers.pools, session);
}

static void take_holding(worker_session_t *session, const message_t *message)
{
    err_t err;
    if (!pool_take_holding(session->member, message, &err))
        worker_session_leave(session, DEPARTURE_EXPELLED, err.message);
}

static bool take_from_worker(master_t *master, worker_session_t *session, const message_t *message)
{
    switch (message->type) {
    case WIRE_REPLY:
    case WIRE_FAILURE:
        take_reply(master, session, message);
        return true;
    case WIRE_WORKER_INTRODUCTION:
        worker_session_take_introduction(session, message);
        return true;
    case WIRE_PULSE:
        worker_session_take_pulse(session, &message->pulse);
        return true;
    case WIRE_SHARD:
        take_shard(master, session, &message->shard);
        return true;
    case WIRE_HOLDING:
        if (session->member)
            take_holding(session, message);
        return session->member != NULL;
    case WIRE_FILES_CHECKED:
        if (session->member && session->checking)
            pool_forgive(session->member);
        worker_session_take_checked(session, message->check);
        return true;
    case WIRE_LOAD_FAILED:
        worker_session_leave(session, DEPARTURE_FAILED, message->error.message);
        return true;
    default:
        return false;
    }
}

static bool take_message(master_t *master, peer_t *peer, const message_t *message, err_t *err)
{
    if (message->type == WIRE_HELLO)
        return take_hello(master, peer, &message->hello, err);
    if (peer->role == ROLE_NONE) { /* it may be a DEALER that reconnected unawares */
        send_away(master, peer, "this connection has not said hello");
        return true;
    }
    bool fitting = peer->role == ROLE_WORKER ? take_from_worker(master, peer->session, message)
                                             : clients_take(master->clients, peer, message);
    return fitting || err_fail(err, "a frame of type %d, which is not for its role to send", message->type);
}

void master_heard(master_t *master, peer_t *peer)
{
    peer->heard_at = host_now(&master->host);
}

void master_receive(master_t *master, peer_t *peer, const void *frame, size_t size)
{
    if (peer->dismissed || master->stopping)
        return;
    master_heard(master, peer);
    master->counters.frames_received++;
    master->counters.bytes_received += size;
    peer->traffic.up += size;
    if (peer->meter)
        peer->meter->up += size;

    message_t message;
    err_t err;
    if (!wire_decode(frame, size, &message, &err) || !take_message(master, peer, &message, &err))
        refuse(master, peer, DEPARTURE_EXPELLED, err.message);
    master_advance(master);
}

static bool has_lapsed(const master_t *master, const peer_t *peer, double silence)
{
    if (peer->role == ROLE_CLIENT)
        return silence > IDLE_CLIENT_TIMEOUTS * master->terms.timeout &&
               !clients_is_serving(master->clients, peer);
    return silence > (peer->role == ROLE_WORKER ? master->terms.timeout : HELLO_TIMEOUT);
}

static void keep_in_touch(master_t *master, peer_t *peer, double now)
{
    if (has_lapsed(master, peer, now - peer->heard_at))
        send_away(master, peer, "it fell silent");
    if (!master_has_admitted(peer) || now - peer->pinged_at < master->terms.interval)
        return;
    if (peer->session && peer->session->member)
        pool_repeat_order(peer->session->member);
    if (peer->session)
        worker_session_ping(peer->session);
    else
        peer_ping(peer, (wire_ping_t){0});
}

void master_tick(master_t *master)
{
    double now = host_now(&master->host);
    for (size_t i = 0; i < master->peers.count && !master->stopping; i++)
        keep_in_touch(master, master->peers.items[i], now);
    advance(master, true);
    worker_list_prune(&master->workers, now);
}

void master_stop(master_t *master)
{
    master->stopping = true;
    job_queue_suspend(&master->queue);
    master_advance(master);
}

bool master_is_busy(const master_t *master)
{
    return clients_are_busy(master->clients) || job_queue_is_busy(&master->queue);
}

json_t *master_status(master_t *master, size_t most_ended_jobs)
{
    return clients_status(master->clients, most_ended_jobs);
}

json_t *master_job_summary(master_t *master, const char *job, err_t *err)
{
    stored_job_t *stored = job_queue_find(&master->queue, job, err);
    return stored ? job_queue_summary(&master->queue, stored) : NULL;
}

json_t *master_job_trace(master_t *master, const char *job, err_t *err)
{
    const stored_job_t *stored = job_queue_find(&master->queue, job, err);
    return stored ? trace_to_json(&stored->trace) : NULL;
}

master_counters_t master_counters(const master_t *master)
{
    const job_queue_t *queue = &master->queue;
    master_counters_t counters = master->counters;
    counters.jobs_submitted = queue->last_id - master->recovered_id;
    counters.workers = count_peers(master, ROLE_WORKER);
    counters.clients = count_peers(master, ROLE_CLIENT);
    counters.kept_jobs = queue->jobs.count;
    counters.damaged_jobs = queue->warnings.count;
    for (size_t i = 0; i < queue->active.count; i++) {
        const stored_job_t *stored = queue->active.items[i];
        counters.open_jobs += stored->job != NULL;
        counters.storage_errors += stored->storage_error != NULL;
    }
    return counters;
}
