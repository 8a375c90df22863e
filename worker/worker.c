#include "worker/worker.h"

#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/log.h"
#include "common/text.h"
#include "worker/responder.h"

/* Seconds. */
#define LOADING_INTERVAL 0.1   /* between reports of progress */
#define LAST_WORDS_TIMEOUT 0.5 /* to tell the master of a failed load */
#define WATCH_INTERVAL 1.0     /* between looks at the files, for a master that never asks for one */
static const wire_welcome_t terms_before_welcome = {.interval = 1, .timeout = 10};

enum { PINGS_TO_INTRODUCTION = 8 }; /* a timeout's worth, after which the master is of the first release */

/* What the worker knows of one connection. Nothing in it outlives the connection. */
typedef struct {
    bool connected, welcomed;
    wire_welcome_t terms;
    uint64_t master_capabilities;
    double heard_at, spoke_at;
    uint32_t ping;
    wire_tag_t latest; /* request */
    bool answered;
    uint32_t pings;
    wire_hold_t order; /* the latest */
    bool has_order, order_waiting, order_done;
    bool shard_named;
    provenance_t provenance; /* as it was in the hello */
    bool check_open;         /* the master waits for the reload to end */
} master_session_t;

/* What worker_compute may touch. */
typedef struct {
    writer_t request, reply; /* with no request, it is a release */
    uint32_t sequence;
    uint64_t session;
    double began_at, rows_swept;
    bool timed;    /* the reply is to end with the effort */
    bool is_order; /* in place of a request; the reply is then the report on it */
    wire_hold_t order;
} work_t;

struct worker {
    worker_host_t host;
    wire_worker_t identity;
    responder_t *responder; /* NULL until loaded */
    holding_t holding;      /* zeroed unless it is in a pool */
    writer_t report;        /* on the latest order, once that is done */
    wire_shard_t shard;
    uint64_t loaded_bytes, total_bytes;

    master_session_t session;
    uint64_t sessions;
    writer_t waiting; /* the latest request, until it is taken; it replaces an older one */
    writer_t reply;   /* the reply to the latest request, once answered */
    uint32_t job;     /* for which the responder keeps things, or 0 */
    bool release_wanted;
    work_t work;

    bool reload_wanted;
    wire_check_t check; /* the latest; it outlives a reconnection that its reload causes */
    double watched_at;

    err_t failure;
    double end_at; /* once there is a failure */
    bool load_failed;
};

worker_t *worker_new(const worker_host_t *host, const wire_worker_t *identity)
{
    worker_t *worker = must_alloc(1, sizeof *worker);
    worker->host = *host;
    worker->identity = *identity;
    worker->end_at = INFINITY;
    return worker;
}

void worker_destroy(worker_t *worker)
{
    if (!worker)
        return;
    responder_destroy(worker->responder);
    writer_release(&worker->waiting);
    writer_release(&worker->reply);
    writer_release(&worker->report);
    writer_release(&worker->work.request);
    writer_release(&worker->work.reply);
    free(worker);
}

static double now(const worker_t *worker)
{
    return worker->host.now(worker->host.context);
}

static void send_message(worker_t *worker, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    worker->host.send(worker->host.context, frame.data, frame.size);
    writer_release(&frame);
}

static void send_hello(worker_t *worker)
{
    wire_hello_t hello = {.version = WIRE_VERSION, .role = ROLE_WORKER, .worker = worker->identity};
    send_message(worker, &(message_t){.type = WIRE_HELLO, .hello = hello});
    worker->session.spoke_at = now(worker);
}

static void send_pulse(worker_t *worker)
{
    const master_session_t *session = &worker->session;
    wire_pulse_t pulse = {.ping = session->ping,
                          .sequence = session->latest.sequence,
                          .answered = session->answered,
                          .loaded_bytes = worker->loaded_bytes,
                          .total_bytes = worker->total_bytes};
    send_message(worker, &(message_t){.type = WIRE_PULSE, .pulse = pulse});
    worker->session.spoke_at = now(worker);
}

/* A master that knows no pools would take one for a shard without rows. */
static bool lacks_pools(const worker_t *worker)
{
    return worker->holding.pieces && !(worker->session.master_capabilities & CAPABILITY_POOLS);
}

/* The introduction goes ahead of the shard each time, because the master must have it first. */
static void send_news(worker_t *worker)
{
    if (!worker->session.welcomed)
        return;
    send_message(worker,
                 &(message_t){.type = WIRE_WORKER_INTRODUCTION, .introduction = wire_own_introduction()});
    bool has_shard = worker->responder && !lacks_pools(worker);
    worker->session.shard_named |= has_shard;
    if (has_shard)
        send_message(worker, &(message_t){.type = WIRE_SHARD, .shard = worker->shard});
    if (worker->load_failed)
        send_message(worker, &(message_t){.type = WIRE_LOAD_FAILED, .error = worker->failure});
}

void worker_loading(worker_t *worker, uint64_t done, uint64_t total)
{
    worker->loaded_bytes = done;
    worker->total_bytes = total;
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

static void start_over(worker_t *worker, const char *cause)
{
    end_session(worker, cause);
    worker->host.reconnect(worker->host.context);
}

static void confirm_check(worker_t *worker)
{
    if (!worker->session.check_open || !worker->responder || worker->reload_wanted)
        return;
    worker->session.check_open = false;
    send_message(worker, &(message_t){.type = WIRE_FILES_CHECKED, .check = worker->check});
}

/* A session has one shard and one provenance, so other rows take a new one. */
static void announce(worker_t *worker, const wire_shard_t *shard)
{
    const master_session_t *session = &worker->session;
    bool other_rows = session->shard_named && (worker->holding.pieces ||
                                               memcmp(&shard->id, &worker->shard.id, sizeof shard->id) != 0);
    worker->shard = *shard;
    if (other_rows || (session->connected && session->provenance.files != worker->identity.provenance.files))
        start_over(worker, NULL);
    send_news(worker);
    confirm_check(worker);
}

void worker_loaded(worker_t *worker, shard_t *shard, team_t *team, double seconds)
{
    worker->responder = responder_new(shard, team, worker->host.free_memory);
    wire_shard_t news = {.id = shard_id(shard),
                         .rows = shard_rows(shard),
                         .memory_bytes = shard_bytes(shard),
                         .load_seconds = seconds};
    wire_set_text(news.description, sizeof news.description, shard_description(shard));
    announce(worker, &news);
}

void worker_pooled(worker_t *worker, const holding_t *holding)
{
    worker->holding = *holding;
    worker->responder = responder_of_holding(&worker->holding, worker->host.free_memory);
    wire_shard_t news = holding_shard(holding);
    announce(worker, &news);
}

void worker_ask_to_reload(worker_t *worker)
{
    worker->reload_wanted = true;
}

static void look_at_files(worker_t *worker)
{
    worker->watched_at = now(worker);
    if (worker->reload_wanted || !worker->responder || !worker->host.files_changed ||
        !worker->host.files_changed(worker->host.context))
        return;
    log_info("the files have changed");
    worker->reload_wanted = true;
}

/* Unless the master is waiting for this reload, it must not start a job on the old shard meanwhile. */
bool worker_take_reload(worker_t *worker)
{
    if (!worker->reload_wanted || !worker->responder || (worker->job != 0 && !worker->session.check_open))
        return false;
    responder_destroy(worker->responder);
    worker->responder = NULL;
    worker->job = 0;
    worker->waiting.size = 0;
    worker->reload_wanted = worker->release_wanted = false;
    if (worker->session.shard_named && !worker->session.check_open)
        start_over(worker, NULL);
    return true;
}

void worker_set_identity(worker_t *worker, const wire_worker_t *identity)
{
    worker->identity = *identity;
}

void worker_load_failed(worker_t *worker, const err_t *cause)
{
    worker->failure = *cause;
    worker->load_failed = true;
    worker->end_at = now(worker) + LAST_WORDS_TIMEOUT;
    send_news(worker);
}

uint64_t worker_master_capabilities(const worker_t *worker)
{
    return worker->session.master_capabilities;
}

const err_t *worker_failure(const worker_t *worker)
{
    return worker->failure.kind != ERR_NONE && now(worker) >= worker->end_at ? &worker->failure : NULL;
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
                                         .heard_at = now(worker),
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
    send_news(worker);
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
        send_news(worker);
    if (worker->job == 0 || ping->job != 0 || wire_is_after(session->latest.sequence, ping->sequence))
        return;
    log_info("left job %u", worker->job);
    worker->job = 0;
    worker->release_wanted = true;
    worker->waiting.size = 0;
    session->answered = false;
    writer_release(&worker->reply);
}

/* Each round reloads once at most, so that a file that keeps growing cannot hold a job up. */
static void take_check(worker_t *worker, wire_check_t check)
{
    if (!wire_check_equal(check, worker->check))
        look_at_files(worker);
    worker->check = check;
    worker->session.check_open = true;
    confirm_check(worker);
}

static void take_introduction(worker_t *worker, uint64_t capabilities)
{
    bool lacked_pools = lacks_pools(worker);
    worker->session.master_capabilities = capabilities;
    if (lacked_pools && !lacks_pools(worker))
        send_news(worker);
}

static void repeat_report(worker_t *worker)
{
    if (worker->session.order_done)
        worker->host.send(worker->host.context, worker->report.data, worker->report.size);
}

static void take_order(worker_t *worker, const wire_hold_t *order)
{
    master_session_t *session = &worker->session;
    if (session->has_order && !wire_is_after(order->number, session->order.number)) {
        repeat_report(worker);
        return;
    }
    session->order = *order;
    session->has_order = session->order_waiting = true;
    session->order_done = false;
}

static void repeat_reply(worker_t *worker, wire_tag_t tag)
{
    if (worker->session.answered && tag.sequence == worker->session.latest.sequence)
        worker->host.send(worker->host.context, worker->reply.data, worker->reply.size);
}

static void write_failure(const message_t *failure, writer_t *frame)
{
    log_error("job %u: %s", failure->tag.job, failure->error.message);
    writer_release(frame);
    wire_encode(failure, frame);
}

static void take_request(worker_t *worker, wire_tag_t tag, const void *frame, size_t size)
{
    if (!worker->responder || !wire_is_after(tag.sequence, worker->session.latest.sequence)) {
        repeat_reply(worker, tag);
        return;
    }
    if (tag.job != worker->job)
        log_info("joined job %u", tag.job);
    worker->job = tag.job;
    worker->session.latest = tag;
    worker->session.answered = false;
    worker->waiting.size = 0;
    message_t failure = {.type = WIRE_FAILURE, .tag = tag};
    if (writer_reserve(&worker->waiting, size, &failure.error)) {
        put_raw(&worker->waiting, frame, size);
        return;
    }
    write_failure(&failure, &worker->reply);
    worker->session.answered = true;
    repeat_reply(worker, tag);
}

static void take_bye(worker_t *worker, const wire_bye_t *bye)
{
    if (bye->retry && !worker->load_failed)
        start_over(worker, bye->reason);
    else
        give_up(worker, "the master refused this worker", bye->reason);
}

static bool is_request(wire_type_t type)
{
    return type == WIRE_SURVEY || type == WIRE_ENCODE || type == WIRE_STEP || type == WIRE_TIMED_STEP;
}

void worker_receive(worker_t *worker, const void *frame, size_t size)
{
    message_t message;
    err_t err;
    if (!worker->session.connected)
        return;
    if (!wire_decode(frame, size, &message, &err)) {
        start_over(worker, err.message);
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
        take_check(worker, message.check);
    else if (message.type == WIRE_HOLD && worker->holding.pieces)
        take_order(worker, &message.hold);
    else if (message.type == WIRE_REPEAT)
        repeat_reply(worker, message.tag);
    else if (is_request(message.type))
        take_request(worker, message.tag, frame, size);
    else
        start_over(worker, "it sent a frame that is not for workers");
}

void worker_heard(worker_t *worker)
{
    worker->session.heard_at = now(worker);
}

void worker_tick(worker_t *worker)
{
    const master_session_t *session = &worker->session;
    if (!session->connected)
        return;
    bool never_asked = session->ping > 1 && !(session->master_capabilities & CAPABILITY_RELOAD);
    if (never_asked && worker->job == 0 && now(worker) - worker->watched_at > WATCH_INTERVAL)
        look_at_files(worker);
    bool loading = session->welcomed && !worker->responder;
    double interval = loading ? fmin(session->terms.interval, LOADING_INTERVAL) : session->terms.interval;
    if (now(worker) - session->heard_at > session->terms.timeout)
        start_over(worker, "it fell silent");
    else if (now(worker) - session->spoke_at < interval)
        return;
    else if (session->welcomed)
        send_pulse(worker);
    else
        send_hello(worker);
}

static void swap_writers(writer_t *a, writer_t *b)
{
    writer_t kept = *a;
    *a = *b;
    *b = kept;
}

bool worker_take_work(worker_t *worker)
{
    work_t *work = &worker->work;
    if (!worker->responder)
        return false;
    work->session = worker->sessions;
    work->began_at = now(worker);
    work->order = worker->session.order;
    work->is_order = worker->session.order_waiting && !worker->release_wanted;
    if (work->is_order) {
        worker->session.order_waiting = false;
        return true;
    }
    if (worker->waiting.size == 0 && !worker->release_wanted)
        return false;
    work->request.size = 0;
    if (!worker->release_wanted)
        swap_writers(&work->request, &worker->waiting);
    worker->release_wanted = false;
    work->sequence = worker->session.latest.sequence;
    return true;
}

static bool check_reply(const writer_t *frame, err_t *err)
{
    if (frame->failed)
        return err_fail(err, "out of memory for a reply");
    return frame->size <= WIRE_FRAME_LIMIT - WIRE_EFFORT_BYTES ||
           err_fail(err, "a reply of %s is larger than a frame can be", text_bytes(frame->size).text);
}

static void answer(responder_t *responder, const message_t *request, work_t *work)
{
    writer_t *frame = &work->reply;
    message_t failure = {.type = WIRE_FAILURE, .tag = request->tag};
    frame->may_fail = true;
    wire_encode(&(message_t){.type = WIRE_REPLY, .tag = request->tag}, frame);
    bool ok = responder_answer(responder, request, frame, &failure.error) &&
              check_reply(frame, &failure.error) && writer_reserve(frame, WIRE_EFFORT_BYTES, &failure.error);
    if (!ok)
        write_failure(&failure, frame);
    work->timed = ok && request->type == WIRE_TIMED_STEP;
    work->rows_swept = responder_rows_swept(responder);
}

static void carry_out_order(worker_t *worker, work_t *work)
{
    message_t report = {.type = WIRE_HOLDING, .holding.order = work->order.number};
    if (work->order.number != 0)
        holding_change(&worker->holding, work->order.pieces, &report.holding);
    if (report.holding.error[0])
        log_warning("could not load its pieces: %s", report.holding.error);
    report.holding.load_seconds = now(worker) - work->began_at;
    report.holding.pieces = holding_pieces(&worker->holding);
    report.holding.memory = worker->host.free_memory() + holding_own_bytes(&worker->holding);
    writer_release(&work->reply);
    wire_encode(&report, &work->reply);
    holding_describe(&worker->holding, &work->reply);
}

worker_outcome_t worker_compute(worker_t *worker)
{
    work_t *work = &worker->work;
    message_t request;
    err_t err;
    work->reply.size = 0;
    if (work->is_order) {
        carry_out_order(worker, work);
    } else if (work->request.size > 0 &&
               wire_decode(work->request.data, work->request.size, &request, &err)) {
        answer(worker->responder, &request, work);
        return (worker_outcome_t){true, work->rows_swept};
    } else {
        responder_release(worker->responder);
        writer_release(&work->request);
        writer_release(&work->reply);
    }
    return (worker_outcome_t){0};
}

void worker_finish_work(worker_t *worker)
{
    work_t *work = &worker->work;
    master_session_t *session = &worker->session;
    if (work->session != worker->sessions || work->reply.size == 0)
        return;
    if (work->is_order && work->order.number == session->order.number) {
        swap_writers(&worker->report, &work->reply);
        session->order_done = true;
        repeat_report(worker);
    } else if (!work->is_order && work->sequence == session->latest.sequence) {
        if (work->timed)
            wire_put_effort(&work->reply, (wire_effort_t){work->rows_swept, now(worker) - work->began_at});
        swap_writers(&worker->reply, &work->reply);
        session->answered = true;
        repeat_reply(worker, session->latest);
    }
}
