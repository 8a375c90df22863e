#include "master/jobs/run_private.h"

#include "common/blas.h"
#include "common/text.h"
#include "master/jobs/run_columns.h"

void run_ask(run_t *run, run_shard_t *shard, wire_type_t type, const writer_t *payload)
{
    if (payload->failed) {
        err_set(&run->failure, ERR_FAILED, "the master is out of memory for a request");
        return;
    }
    if (payload->size > WIRE_FRAME_LIMIT - WIRE_TAGGED_HEADER_BYTES) {
        err_set(&run->failure, ERR_FAILED, "a request of %s is larger than a frame can be",
                text_bytes(payload->size).text);
        return;
    }
    run->outstanding++;
    shard->asked_at = run->replies;
    worker_session_ask(shard->session, type, run->setup.number, payload, &run->failure);
}

void run_ask_everyone(run_t *run, wire_type_t type, const writer_t *payload)
{
    for (run_shard_t *shard = run->shards; shard < run->shards + run->count; shard++) {
        if (piece_set_count(shard->pieces) == 0) {
            run_ask(run, shard, type, payload);
            continue;
        }
        writer_t named = {.may_fail = true};
        wire_put_piece_set(&named, shard->pieces);
        put_raw(&named, payload->data, payload->size);
        run_ask(run, shard, type, &named);
        writer_release(&named);
    }
}

static int compare_shards(const void *a, const void *b)
{
    const job_shard_t *first = ((const run_shard_t *)a)->in_job, *second = ((const run_shard_t *)b)->in_job;
    if (first->provenance.part != second->provenance.part)
        return first->provenance.part < second->provenance.part ? -1 : 1;
    if (first == second)
        return memcmp(&((const run_shard_t *)a)->pieces, &((const run_shard_t *)b)->pieces,
                      sizeof(piece_set_t));
    return memcmp(first->id.bytes, second->id.bytes, sizeof first->id.bytes);
}

/* The shards are sorted so that nothing depends on the order in which the workers came. */
static void fill_shards(run_t *run, const job_shards_t *shards)
{
    for (job_worker_cursor_t cursor = {0}; job_shards_next_worker(shards, &cursor);)
        run->count++;
    run->shards = must_alloc(run->count, sizeof *run->shards);
    job_worker_cursor_t cursor = {0};
    for (size_t i = 0; i < run->count; i++) {
        worker_session_t *session = job_shards_next_worker(shards, &cursor);
        run->shards[i] = (run_shard_t){
            .in_job = cursor.shard, .session = session, .request = {.may_fail = true}, .idle = true};
        if (session->member)
            run->shards[i].pieces = session->member->served;
    }
    qsort(run->shards, run->count, sizeof *run->shards, compare_shards);
    for (size_t i = 0; i < run->count; i++)
        run->shards[i].session->position = i;
}

static void begin_work(run_t *run)
{
    if (run->setup.evaluates)
        run_evaluation_begin(run);
    else
        run_fit_begin(run);
}

static void write_notice(const run_t *run, writer_t *out)
{
    writer_t yaml = {0};
    job_options_write(run->options, &yaml);
    wire_notice_t notice = {.submitted_at = run->setup.submitted_at,
                            .evaluation = run->setup.evaluates,
                            .yaml = reader_of(yaml.data, yaml.size)};
    wire_set_text(notice.submitter, sizeof notice.submitter,
                  run->setup.submitter ? run->setup.submitter : "");
    wire_set_text(notice.loss, sizeof notice.loss, run->options->loss ? run->options->loss : "");
    wire_put_notice(out, &notice);
    writer_release(&yaml);
}

/* Only a worker with rules has a use for a notice, so other runs are spared the round. */
static void notify(run_t *run)
{
    writer_t notice = {0};
    for (run_shard_t *shard = run->shards; shard < run->shards + run->count; shard++) {
        if (!shard->session->site)
            continue;
        if (notice.size == 0)
            write_notice(run, &notice);
        run_ask(run, shard, WIRE_NOTICE, &notice);
    }
    writer_release(&notice);
    if (run->outstanding == 0)
        begin_work(run);
}

run_t *run_new(const run_setup_t *setup)
{
    run_t *run = must_alloc(1, sizeof *run);
    run->setup = *setup;
    run->options = setup->shards->options;
    run->capabilities = job_shards_capabilities(setup->shards);
    run->created_at = host_now(setup->host);
    fill_shards(run, setup->shards);
    run->arrived.positions = must_alloc(run->count, sizeof(size_t));
    run->batch.positions = must_alloc(run->count, sizeof(size_t));
    run->step.requests.positions = must_alloc(run->count, sizeof(size_t));

    run->broken = !run_columns_choose(setup->shards, &run->columns, &run->failure);
    if (!run->broken)
        notify(run);
    return run;
}

void run_halt(run_t *run)
{
    if (run->halted)
        return;
    run->halted = true;
    run->halted_at = host_now(run->setup.host);
    for (run_shard_t *shard = run->shards; shard < run->shards + run->count; shard++) {
        worker_session_forget_request(shard->session);
        shard->in_job = NULL;
        shard->session = NULL;
    }
}

void run_destroy(run_t *run)
{
    if (run->fit)
        fit_destroy(run->fit);
    blas_give_back(run->has_blas_buffer);
    if (run->schema)
        schema_destroy(run->schema);
    for (size_t i = 0; i < run->count; i++) {
        writer_release(&run->shards[i].request);
        writer_release(&run->shards[i].reply);
        json_decref(run->shards[i].result);
    }
    json_decref(run->evaluation);
    writer_release(&run->schema_bytes);
    free(run->arrived.positions);
    free(run->batch.positions);
    free(run->step.requests.positions);
    free(run->shards);
    free(run);
}

void run_start_step(run_t *run, background_step_t *work, background_step_t *done)
{
    run->busy = true;
    run->setup.host->background(run->setup.host->context, work, done, run);
}

void run_blame(run_t *run, run_shard_t *culprit)
{
    run->step.failed = true;
    run->step.culprit = culprit;
}

bool run_accept_step(run_t *run)
{
    run->busy = false;
    if (run->stage == STAGE_SOLVING && !fit_is_light(run->fit))
        run->busy_seconds += host_now(run->setup.host) - run->busy_since;
    if (run->halted || !run->step.failed)
        return !run->halted;
    run->broken = true;
    if (run->step.culprit)
        worker_session_leave(run->step.culprit->session, DEPARTURE_EXPELLED, run->step.err.message);
    else
        run->failure = run->step.err;
    return false;
}

static void take_empty_reply(run_t *run, worker_session_t *session, const message_t *reply)
{
    bool notified = run->stage == STAGE_NOTIFYING;
    run->broken |= reply->payload.left > 0;
    if (reply->payload.left > 0)
        worker_session_leave(session, DEPARTURE_EXPELLED,
                             notified ? "its reply to a notice is not empty"
                                      : "its reply to a schema is not empty");
    if (run->outstanding > 0 || run->broken)
        return;
    if (notified)
        begin_work(run);
    else
        run_fit_take_encoded(run);
}

void run_take_reply(run_t *run, worker_session_t *session, const message_t *reply)
{
    run_shard_t *shard = &run->shards[session->position];
    if (reply->type == WIRE_FAILURE) {
        run->failure = reply->error;
        err_prefix(&run->failure, "%s", session->identity.name);
        return;
    }
    shard->reply.size = 0;
    if (!writer_reserve(&shard->reply, reply->payload.left, &run->failure)) {
        err_prefix(&run->failure, "the master cannot keep a reply");
        return;
    }
    run->outstanding--;
    if (run->stage == STAGE_NOTIFYING || run->stage == STAGE_ENCODING) {
        take_empty_reply(run, session, reply);
        return;
    }
    reader_t payload = reply->payload;
    if (run->stage == STAGE_SOLVING && !run_fit_take_effort(run, shard, &payload))
        return;
    shard->replied_at = session->peer->heard_at;
    put_raw(&shard->reply, payload.data, payload.left);
    if (run->stage == STAGE_SOLVING)
        shard_queue_push(&run->arrived, session->position);
}

bool run_proceed(run_t *run)
{
    if (run->busy || run->halted || run->broken)
        return false;
    if (!run->setup.evaluates)
        return run_fit_proceed(run);
    run_evaluation_proceed(run);
    return false;
}

bool run_is_busy(const run_t *run)
{
    return run->busy;
}

bool run_is_halted(const run_t *run)
{
    return run->halted;
}

const err_t *run_failure(const run_t *run)
{
    return run->failure.kind == ERR_NONE ? NULL : &run->failure;
}

json_t *run_evaluation(const run_t *run)
{
    return run->stage == STAGE_EVALUATED ? run->evaluation : NULL;
}

const schema_t *run_schema(const run_t *run)
{
    return run->stage == STAGE_SURVEYING || run->stage == STAGE_SCORING ? NULL : run->schema;
}

const fit_report_t *run_report(const run_t *run)
{
    if (run->stage != STAGE_SOLVING)
        return NULL;
    return run->busy ? &run->report : fit_report(run->fit);
}

model_t *run_model(const run_t *run, err_t *err)
{
    return fit_model(run->fit, err);
}

double run_seconds(const run_t *run)
{
    if (run->stage != STAGE_SOLVING)
        return 0;
    return (run->halted ? run->halted_at : host_now(run->setup.host)) - run->started_at;
}

double run_preparing_seconds(const run_t *run)
{
    return (run->stage == STAGE_SOLVING ? run->started_at : host_now(run->setup.host)) - run->created_at;
}

double run_busy_seconds(const run_t *run)
{
    return run->busy_seconds;
}
