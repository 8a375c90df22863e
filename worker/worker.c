#include "worker/worker_private.h"

#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/log.h"

/* Seconds. */
#define LOADING_INTERVAL 0.1 /* between reports of progress */
static const wire_welcome_t terms_before_welcome = {.interval = 1, .timeout = 10};

enum { PINGS_TO_INTRODUCTION = 8 }; /* a timeout's worth, after which the master is of the first release */

worker_t *worker_new(const worker_host_t *host, const wire_worker_t *identity)
{
    worker_t *worker = must_alloc(1, sizeof *worker);
    worker->host = *host;
    worker->identity = *identity;
    worker->end_at = INFINITY;
    static const site_options_t no_rules;
    worker_set_site(worker, &no_rules);
    return worker;
}

void worker_set_site(worker_t *worker, const site_options_t *site)
{
    guard_destroy(worker->guard);
    worker->guard = guard_new(site, worker->identity.name);
    worker->audit = site->audit ? audit_new(site->audit, &worker->identity) : NULL;
    worker->site = (site_is_private(site) ? SITE_PRIVATE : 0) | (site->audit ? SITE_AUDITED : 0);
}

void worker_quit(worker_t *worker)
{
    audit_set_outcome(worker->audit, "interrupted", "the worker stopped");
    audit_end(worker->audit);
    worker->job = 0;
}

void worker_destroy(worker_t *worker)
{
    if (!worker)
        return;
    worker_quit(worker);
    responder_destroy(worker->responder);
    guard_destroy(worker->guard);
    audit_destroy(worker->audit);
    writer_release(&worker->waiting);
    writer_release(&worker->reply);
    writer_release(&worker->report);
    writer_release(&worker->work.request);
    writer_release(&worker->work.reply);
    free(worker);
}

void worker_send(worker_t *worker, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    worker->host.send(worker->host.context, frame.data, frame.size);
    writer_release(&frame);
}

static void send_hello(worker_t *worker)
{
    wire_hello_t hello = {.version = WIRE_VERSION, .role = ROLE_WORKER, .worker = worker->identity};
    worker_send(worker, &(message_t){.type = WIRE_HELLO, .hello = hello});
    worker->session.spoke_at = worker_now(worker);
}

static void send_pulse(worker_t *worker)
{
    const master_session_t *session = &worker->session;
    wire_pulse_t pulse = {.ping = session->ping,
                          .sequence = session->latest.sequence,
                          .answered = session->answered,
                          .loaded_bytes = worker->loaded_bytes,
                          .total_bytes = worker->total_bytes};
    worker_send(worker, &(message_t){.type = WIRE_PULSE, .pulse = pulse});
    worker->session.spoke_at = worker_now(worker);
}

/* A master that knows no pools would take one for a shard without rows. */
static bool lacks_pools(const worker_t *worker)
{
    return worker->holding.pieces && !(worker->session.master_capabilities & CAPABILITY_POOLS);
}

/* The introduction goes ahead of the shard each time, because the master must have it first. */
void worker_send_news(worker_t *worker)
{
    if (!worker->session.welcomed)
        return;
    worker_send(worker, &(message_t){.type = WIRE_WORKER_INTRODUCTION,
                                     .introduction = wire_own_introduction(),
                                     .payload = reader_of(&worker->site, worker->site != 0)});
    bool has_shard = worker->responder && !lacks_pools(worker);
    worker->session.shard_named |= has_shard;
    if (has_shard)
        worker_send(worker, &(message_t){.type = WIRE_SHARD, .shard = worker->shard});
    if (!worker->load_failed)
        return;
    message_t failure = {.type = WIRE_LOAD_FAILED, .error = worker->failure};
    if (worker->site & SITE_PRIVATE)
        err_set(&failure.error, worker->failure.kind, UNREADABLE_FILES);
    worker_send(worker, &failure);
}

/* The cause is NULL when the worker leaves of its own accord. */
static void end_session(worker_t *worker, const char *cause)
{
    if (worker->session.welcomed && cause)
        log_warning("lost the master: %s; connecting again", cause);
    if (cause)
        worker->check = (wire_check_t){0};
    worker->session = (master_session_t){0};
    worker->sessions++;
    worker->waiting.size = 0;
}

void worker_start_over(worker_t *worker, const char *cause)
{
    end_session(worker, cause);
    worker->host.reconnect(worker->host.context);
}

uint64_t worker_master_capabilities(const worker_t *worker)
{
    return worker->session.master_capabilities;
}

const err_t *worker_failure(const worker_t *worker)
{
    return worker->failure.kind != ERR_NONE && worker_now(worker) >= worker->end_at ? &worker->failure : NULL;
}

static void give_up(worker_t *worker, const char *what, const char *cause)
{
    if (!worker->load_failed)
        err_set(&worker->failure, ERR_FAILED, "%s: %s", what, cause);
    worker->end_at = -INFINITY;
    end_session(worker, NULL);
}

void worker_connected(worker_t *worker)
{
    end_session(worker, NULL);
    worker->session = (master_session_t){.connected = true,
                                         .terms = terms_before_welcome,
                                         .heard_at = worker_now(worker),
                                         .provenance = worker->identity.provenance};
    send_hello(worker);
}

void worker_disconnected(worker_t *worker)
{
    end_session(worker, "the connection closed");
}

static void take_welcome(worker_t *worker, const wire_welcome_t *terms)
{
    if (worker->session.welcomed)
        return;
    log_info("connected to the master as %s, for dataset %s", worker->identity.name,
             worker->identity.dataset);
    worker->session.welcomed = true;
    worker->session.terms = *terms;
    worker_send_news(worker);
}

static void take_ping(worker_t *worker, const wire_ping_t *ping)
{
    master_session_t *session = &worker->session;
    if (!wire_is_after(ping->number, session->ping))
        return;
    session->ping = ping->number;
    if (++session->pings > PINGS_TO_INTRODUCTION && lacks_pools(worker)) {
        give_up(worker, "the master is too old for --part auto", "upgrade it to daveqn " DAVEQN_VERSION);
        return;
    }
    if (!ping->shard_known)
        worker_send_news(worker);
    if (worker->job != 0 && ping->job == 0 && !wire_is_after(session->latest.sequence, ping->sequence))
        worker_leave_job(worker);
}

static void take_introduction(worker_t *worker, uint64_t capabilities)
{
    bool lacked_pools = lacks_pools(worker);
    worker->session.master_capabilities = capabilities;
    if (lacked_pools && !lacks_pools(worker))
        worker_send_news(worker);
}

static void take_bye(worker_t *worker, const wire_bye_t *bye)
{
    if (bye->retry && !worker->load_failed)
        worker_start_over(worker, bye->reason);
    else
        give_up(worker, "the master refused this worker", bye->reason);
}

static bool is_request(wire_type_t type)
{
    return type == WIRE_SURVEY || type == WIRE_ENCODE || type == WIRE_STEP || type == WIRE_TIMED_STEP ||
           type == WIRE_NOTICE || type == WIRE_SCORE;
}

void worker_receive(worker_t *worker, const void *frame, size_t size)
{
    message_t message;
    err_t err;
    if (!worker->session.connected)
        return;
    if (!wire_decode(frame, size, &message, &err)) {
        worker_start_over(worker, err.message);
        return;
    }
    worker_heard(worker);
    if (message.type == WIRE_BYE)
        take_bye(worker, &message.bye);
    else if (message.type == WIRE_WELCOME)
        take_welcome(worker, &message.welcome);
    else if (!worker->session.welcomed)
        return;
    else if (message.type == WIRE_INTRODUCTION)
        take_introduction(worker, message.introduction.capabilities);
    else if (message.type == WIRE_PING)
        take_ping(worker, &message.ping);
    else if (message.type == WIRE_CHECK_FILES)
        worker_take_check(worker, message.check);
    else if (message.type == WIRE_HOLD && worker->holding.pieces)
        worker_take_order(worker, &message.hold);
    else if (message.type == WIRE_JOB_ENDED)
        worker_take_job_end(worker, &message.job_end);
    else if (message.type == WIRE_REPEAT)
        worker_repeat_reply(worker, message.tag);
    else if (is_request(message.type))
        worker_take_request(worker, message.tag, frame, size);
    else
        worker_start_over(worker, "it sent a frame that is not for workers");
}

void worker_heard(worker_t *worker)
{
    worker->session.heard_at = worker_now(worker);
}

void worker_tick(worker_t *worker)
{
    const master_session_t *session = &worker->session;
    if (!session->connected)
        return;
    worker_watch_files(worker);
    bool loading = session->welcomed && (!worker->responder || piece_set_count(worker->work.loading) > 0);
    double interval = loading ? fmin(session->terms.interval, LOADING_INTERVAL) : session->terms.interval;
    if (worker_now(worker) - session->heard_at > session->terms.timeout)
        worker_start_over(worker, "it fell silent");
    else if (worker_now(worker) - session->spoke_at < interval)
        return;
    else if (session->welcomed)
        send_pulse(worker);
    else
        send_hello(worker);
}
