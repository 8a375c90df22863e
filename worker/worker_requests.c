/* Requests and orders: each is taken, computed and answered once, and its answer is kept to be repeated. */
#include "common/log.h"
#include "common/text.h"
#include "worker/worker_private.h"

static void repeat_report(worker_t *worker)
{
    if (worker->session.order_done)
        worker->host.send(worker->host.context, worker->report.data, worker->report.size);
}

/* The first worker of a pool is told to load everything, and must not hold up those that follow it. */
static bool is_faster_to_start_again(const worker_t *worker, piece_set_t wanted)
{
    const load_progress_t *progress = worker->holding.progress;
    size_t loading = piece_set_count(worker->work.loading);
    size_t needless = piece_set_count(piece_set_without(worker->work.loading, wanted));
    return needless > 0 &&
           (double)progress->done * (double)loading <= (double)progress->total * (double)needless;
}

void worker_take_order(worker_t *worker, const wire_hold_t *order)
{
    master_session_t *session = &worker->session;
    if (session->has_order && !wire_is_after(order->number, session->order.number)) {
        repeat_report(worker);
        return;
    }
    if (order->number != 0 && is_faster_to_start_again(worker, order->pieces))
        worker->holding.progress->superseded = true;
    session->order = *order;
    session->has_order = session->order_waiting = true;
    session->order_done = false;
}

void worker_repeat_reply(worker_t *worker, wire_tag_t tag)
{
    if (!worker->session.answered || tag.sequence != worker->session.latest.sequence)
        return;
    worker->host.send(worker->host.context, worker->reply.data, worker->reply.size);
    audit_count(worker->audit, worker->reply.size);
}

/* The site's log gets the cause, and the master what it may be told. */
static void write_failure(wire_tag_t tag, const err_t *cause, const err_t *told, writer_t *frame)
{
    log_error("job %u: %s", tag.job, cause->message);
    writer_release(frame);
    wire_encode(&(message_t){.type = WIRE_FAILURE, .tag = tag, .error = *told}, frame);
}

void worker_take_request(worker_t *worker, wire_tag_t tag, const void *frame, size_t size)
{
    if (!worker->responder || !wire_is_after(tag.sequence, worker->session.latest.sequence)) {
        worker_repeat_reply(worker, tag);
        return;
    }
    if (tag.job == 0) {
        worker_start_over(worker, "it sent a request that is for no job");
        return;
    }
    if (tag.job != worker->job) {
        log_info("joined job %u", tag.job);
        audit_begin(worker->audit, tag.job);
    }
    worker->job = tag.job;
    worker->session.latest = tag;
    worker->session.answered = false;
    worker->waiting.size = 0;
    err_t err;
    if (writer_reserve(&worker->waiting, size, &err)) {
        put_raw(&worker->waiting, frame, size);
        return;
    }
    write_failure(tag, &err, &err, &worker->reply);
    worker->session.answered = true;
    worker_repeat_reply(worker, tag);
}

void worker_take_job_end(worker_t *worker, const wire_job_end_t *end)
{
    if (end->job == worker->job)
        audit_set_outcome(worker->audit, end->status, NULL);
}

void worker_leave_job(worker_t *worker)
{
    audit_end(worker->audit);
    log_info("left job %u", worker->job);
    worker->job = 0;
    worker->release_wanted = true;
    worker->waiting.size = 0;
    worker->session.answered = false;
    writer_release(&worker->reply);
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
    work->began_at = worker_now(worker);
    work->order = worker->session.order;
    work->is_order = worker->session.order_waiting && !worker->release_wanted;
    if (work->is_order) {
        worker->session.order_waiting = false;
        worker->holding.progress->superseded = false;
        work->loading = piece_set_without(work->order.pieces, holding_pieces(&worker->holding));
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

static void answer(worker_t *worker, const message_t *request, work_t *work)
{
    writer_t *frame = &work->reply;
    err_t cause;
    frame->may_fail = true;
    wire_encode(&(message_t){.type = WIRE_REPLY, .tag = request->tag}, frame);
    bool ok = responder_answer(worker->responder, request, frame, &cause) && check_reply(frame, &cause) &&
              writer_reserve(frame, WIRE_EFFORT_BYTES, &cause);
    if (!ok) {
        work->told = guard_disclose(worker->guard, &cause);
        write_failure(request->tag, &cause, &work->told, frame);
    }
    work->type = request->type;
    work->tag = request->tag;
    work->failed = !ok;
    work->rows_swept = responder_rows_swept(worker->responder);
}

static void carry_out_order(worker_t *worker, work_t *work)
{
    message_t report = {.type = WIRE_HOLDING, .holding.order = work->order.number};
    if (work->order.number != 0)
        holding_change(&worker->holding, work->order.pieces, &report.holding);
    if (report.holding.error[0] && worker->holding.progress->superseded)
        log_info("stopped loading, since its share of the pool has changed");
    else if (report.holding.error[0])
        log_warning("could not load its pieces: %s", report.holding.error);
    if (report.holding.error[0] && (worker->site & SITE_PRIVATE))
        wire_set_text(report.holding.error, sizeof report.holding.error, UNREADABLE_FILES);
    report.holding.load_seconds = worker_now(worker) - work->began_at;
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
        answer(worker, &request, work);
        return (worker_outcome_t){true, work->rows_swept};
    } else {
        responder_release(worker->responder);
        writer_release(&work->request);
        writer_release(&work->reply);
    }
    return (worker_outcome_t){0};
}

/* The reply to a notice says nothing, so the record waits for the job's columns. */
static void record_work(worker_t *worker, work_t *work)
{
    static const err_t unrecorded = {ERR_FAILED,
                                     "refused by its rule --audit: it cannot write the job's record"};
    if (work->type != WIRE_STEP && work->type != WIRE_TIMED_STEP)
        audit_describe(worker->audit, guard_facts(worker->guard));
    bool refused = guard_has_refused(worker->guard);
    err_t cause;
    if (work->type != WIRE_NOTICE && !audit_commit(worker->audit, &cause)) {
        work->told = unrecorded;
        write_failure(work->tag, &cause, &work->told, &work->reply);
        work->failed = refused = true;
    }
    if (work->failed)
        audit_set_outcome(worker->audit, refused ? "refused" : "failed", work->told.message);
}

void worker_finish_work(worker_t *worker)
{
    work_t *work = &worker->work;
    master_session_t *session = &worker->session;
    work->loading = (piece_set_t){0};
    if (work->session != worker->sessions || work->reply.size == 0)
        return;
    if (work->is_order && work->order.number == session->order.number) {
        swap_writers(&worker->report, &work->reply);
        session->order_done = true;
        repeat_report(worker);
    } else if (!work->is_order && work->sequence == session->latest.sequence &&
               work->tag.job == worker->job) {
        record_work(worker, work);
        if (work->type == WIRE_TIMED_STEP && !work->failed)
            wire_put_effort(&work->reply,
                            (wire_effort_t){work->rows_swept, worker_now(worker) - work->began_at});
        swap_writers(&worker->reply, &work->reply);
        session->answered = true;
        worker_repeat_reply(worker, session->latest);
    }
}
