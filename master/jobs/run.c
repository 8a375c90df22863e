#include "master/jobs/run.h"

#include "common/blas.h"
#include "common/capabilities.h"
#include "common/text.h"
#include "config/needs.h"
#include "master/jobs/budget.h"
#include "master/jobs/run_columns.h"

typedef enum { STAGE_SURVEYING, STAGE_ENCODING, STAGE_SOLVING } run_stage_t;

/* One shard's place in the run. A shard has one request outstanding, so its buffers are never in use on both
 * threads at once. */
typedef struct {
    job_shard_t *in_job; /* both are NULL once halted */
    worker_session_t *session;
    piece_set_t pieces; /* none unless it is in a pool */
    writer_t request, reply;
    bool idle; /* the fit has its last reply and has given it nothing new */
    bool held; /* its reply waits for that of a shard which the fit must have first */
    double replied_at;
    uint64_t asked_at; /* in replies that the run had taken */
} run_shard_t;

typedef struct {
    size_t *positions;
    size_t count;
} shard_queue_t;

/* What a step found, for the master's thread to act on. */
typedef struct {
    shard_queue_t requests;
    err_t err;
    bool failed;
    run_shard_t *culprit; /* whose reply the error is about, if any */
} run_step_t;

struct run {
    run_setup_t setup;
    const job_options_t *options;
    uint64_t capabilities; /* that all its workers have */
    column_options_t columns;
    run_shard_t *shards;
    size_t count;

    run_stage_t stage;
    bool busy, halted, broken;
    err_t failure;
    size_t outstanding;
    uint64_t replies;
    shard_queue_t arrived; /* shards whose replies no step has seen */
    double created_at, started_at, halted_at;
    double busy_since, busy_seconds;
    fit_report_t report; /* a copy, to be read while busy */

    /* A background step owns these. */
    shard_queue_t batch;
    run_step_t step;
    schema_t *schema;
    writer_t schema_bytes;
    bool has_blas_buffer;
    fit_t *fit;
};

static void push(shard_queue_t *queue, size_t position)
{
    queue->positions[queue->count++] = position;
}

static void ask(run_t *run, run_shard_t *shard, wire_type_t type, const writer_t *payload)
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

static void ask_everyone(run_t *run, wire_type_t type, const writer_t *payload)
{
    for (run_shard_t *shard = run->shards; shard < run->shards + run->count; shard++) {
        if (piece_set_count(shard->pieces) == 0) {
            ask(run, shard, type, payload);
            continue;
        }
        writer_t named = {.may_fail = true};
        wire_put_piece_set(&named, shard->pieces);
        put_raw(&named, payload->data, payload->size);
        ask(run, shard, type, &named);
        writer_release(&named);
    }
}

static bool is_timed(const run_shard_t *shard)
{
    return worker_session_can(shard->session, CAPABILITY_POOLS);
}

/* A pool's pause ends with a new division, and so with this run. */
static void ask_for_step(run_t *run, run_shard_t *shard)
{
    if (shard->session->member && shard->session->member->pool->paused)
        run->outstanding++;
    else
        ask(run, shard, is_timed(shard) ? WIRE_TIMED_STEP : WIRE_STEP, &shard->request);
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
    if (run->broken)
        return run;
    if (setup->schema) {
        run->schema = schema_copy(setup->schema);
        return run;
    }

    writer_t columns = {0};
    column_options_write(&run->columns, &columns);
    ask_everyone(run, WIRE_SURVEY, &columns);
    writer_release(&columns);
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
    }
    writer_release(&run->schema_bytes);
    free(run->arrived.positions);
    free(run->batch.positions);
    free(run->step.requests.positions);
    free(run->shards);
    free(run);
}

static void blame(run_step_t *step, run_shard_t *culprit)
{
    step->failed = true;
    step->culprit = culprit;
}

static bool settle_schema(run_t *run)
{
    run_step_t *step = &run->step;
    survey_t **surveys = must_alloc(run->count, sizeof(survey_t *));
    for (size_t i = 0; i < run->count && !step->failed; i++) {
        reader_t in = reader_of(run->shards[i].reply.data, run->shards[i].reply.size);
        surveys[i] = survey_read(&in, &step->err);
        if (!surveys[i] || !(reader_done(&in) || err_fail(&step->err, "a survey of the wrong size")))
            blame(step, &run->shards[i]);
        writer_release(&run->shards[i].reply);
    }
    if (!step->failed)
        run->schema = schema_settle((const survey_t *const *)surveys, run->count, &run->columns,
                                    run->options->loss, loss_label_domain, &step->err);
    for (size_t i = 0; i < run->count && surveys[i]; i++)
        survey_destroy(surveys[i]);
    free(surveys);
    return run->schema != NULL;
}

static bool find_start(const run_t *run, double **start, err_t *err)
{
    const reader_t *text = &run->setup.start_model;
    if (run->setup.best) /* if the new shards leave nothing of it, zero will do */
        *start = model_point_under(run->setup.best, run->schema, err);
    if (run->setup.best || text->left == 0)
        return true;
    model_t *model = model_parse((const char *)text->data, text->left, err);
    if (model) {
        *start = model_point_under(model, run->schema, err);
        model_destroy(model);
    }
    return *start || err_context(err, "the start model");
}

static bool start_fit(run_t *run, const double *start, err_t *err)
{
    fit_setup_t setup = {.settings = &run->options->fit,
                         .schema = run->schema,
                         .shards = run->count,
                         .capabilities = run->capabilities,
                         .start = start,
                         .resume = &run->setup.resume,
                         .lessons = run->setup.lessons};
    run->has_blas_buffer = blas_claim(1, err);
    if (!run->has_blas_buffer ||
        !budget_for_fit(run->schema, run->count, run->setup.host->free_memory(), &setup.memory, err))
        return false;
    run->fit = fit_new(&setup, err);
    return run->fit != NULL;
}

static void prepare_fit(void *argument)
{
    run_t *run = argument;
    err_t *err = &run->step.err;
    double *start = NULL;
    run->step.failed = (!run->schema && !settle_schema(run)) || !find_start(run, &start, err) ||
                       !(schema_write(run->schema, &run->schema_bytes) ||
                         err_fail(err, "the master is out of memory for the schema")) ||
                       !start_fit(run, start, err);
    free(start);
}

/* Whether the step that just ended went well and is still wanted. */
static bool accept_step(run_t *run)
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

static void start_encoding(void *argument)
{
    run_t *run = argument;
    if (!accept_step(run))
        return;
    if (!job_shards_meet(run->setup.shards, job_needs(run->options, run->schema), &run->failure)) {
        run->broken = true;
        return;
    }
    run->stage = STAGE_ENCODING;
    ask_everyone(run, WIRE_ENCODE, &run->schema_bytes);
    writer_release(&run->schema_bytes);
}

static bool is_solving(const run_t *run)
{
    return !run->step.failed && fit_report(run->fit)->status == FIT_RUNNING;
}

static void collect_requests(run_t *run, size_t first)
{
    for (size_t i = 0; i < run->count && is_solving(run); i++) {
        size_t at = (first + i) % run->count;
        run_shard_t *shard = &run->shards[at];
        if (!shard->idle)
            continue;
        shard->request.size = 0;
        shard->idle = !fit_request(run->fit, at, &shard->request);
        if (!shard->idle)
            push(&run->step.requests, at);
    }
}

static size_t next_reply(const run_t *run, size_t latest)
{
    ptrdiff_t awaited = fit_awaited_shard(run->fit);
    return awaited < 0 ? latest : (size_t)awaited;
}

static void feed_fit(run_t *run, size_t at)
{
    reader_t reply = reader_of(run->shards[at].reply.data, run->shards[at].reply.size);
    run->shards[at].held = false;
    if (!is_solving(run))
        return;
    fit_set_time(run->fit, run->shards[at].replied_at);
    if (!fit_reply(run->fit, at, &reply, &run->step.err))
        blame(&run->step, &run->shards[at]);
    run->shards[at].idle = true;
    collect_requests(run, at);
}

/* The first batch is empty. */
static void feed_batch(void *argument)
{
    run_t *run = argument;
    if (run->batch.count == 0) {
        fit_set_time(run->fit, run->started_at);
        collect_requests(run, 0);
    }
    for (size_t i = 0; i < run->batch.count; i++) {
        size_t at = run->batch.positions[i];
        run->shards[at].held = true;
        for (at = next_reply(run, at); run->shards[at].held; at = next_reply(run, at))
            feed_fit(run, at);
    }
}

static void send_requests(void *argument)
{
    run_t *run = argument;
    shard_queue_t *requests = &run->step.requests;
    if (!accept_step(run) || !is_solving(run))
        return;
    for (size_t i = 0; i < requests->count; i++) {
        run_shard_t *shard = &run->shards[requests->positions[i]];
        shard->in_job->proven |= shard->session->pace.updates > 0;
        ask_for_step(run, shard);
    }
    requests->count = 0;
    if (run->outstanding == 0 && run->arrived.count == 0 && run->failure.kind == ERR_NONE)
        err_set(&run->failure, ERR_FAILED, "the solver has stopped without a result, which is a bug");
}

static void start_batch(run_t *run)
{
    shard_queue_t emptied = {.positions = run->batch.positions};
    run->batch = run->arrived;
    run->arrived = emptied;
    if (fit_is_light(run->fit)) {
        feed_batch(run);
        send_requests(run);
        return;
    }
    run->report = *fit_report(run->fit);
    run->busy_since = host_now(run->setup.host);
    run->busy = true;
    run->setup.host->background(run->setup.host->context, feed_batch, send_requests, run);
}

static void take_encoded(run_t *run, worker_session_t *session, const message_t *reply)
{
    run->broken |= reply->payload.left > 0;
    if (reply->payload.left > 0)
        worker_session_leave(session, DEPARTURE_EXPELLED, "its reply to a schema is not empty");
    if (run->outstanding > 0 || run->broken)
        return;
    run->stage = STAGE_SOLVING;
    run->started_at = host_now(run->setup.host);
    start_batch(run);
}

/* Leaves the solver's part of the payload. False if the worker was expelled for it. */
static bool time_step(run_t *run, run_shard_t *shard, reader_t *payload)
{
    worker_session_t *session = shard->session;
    wire_effort_t effort = {0};
    if (is_timed(shard) && !wire_take_effort(payload, &effort)) {
        run->broken = true;
        worker_session_leave(session, DEPARTURE_EXPELLED, "its reply to a step is malformed");
        return false;
    }
    worker_session_time_update(session, run->replies++ - shard->asked_at, effort.seconds);
    if (session->member)
        pool_time_step(session->member, effort.rows, session->peer->heard_at - session->asked_at);
    return true;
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
    if (run->stage == STAGE_ENCODING) {
        take_encoded(run, session, reply);
        return;
    }
    reader_t payload = reply->payload;
    if (run->stage == STAGE_SOLVING && !time_step(run, shard, &payload))
        return;
    shard->replied_at = session->peer->heard_at;
    put_raw(&shard->reply, payload.data, payload.left);
    if (run->stage == STAGE_SOLVING)
        push(&run->arrived, session->position);
}

bool run_proceed(run_t *run)
{
    if (run->busy || run->halted || run->broken)
        return false;
    if (run->stage == STAGE_SURVEYING && run->outstanding == 0) {
        run->busy = true;
        run->setup.host->background(run->setup.host->context, prepare_fit, start_encoding, run);
    }
    if (run->arrived.count == 0)
        return false;
    start_batch(run);
    return !run->busy;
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

const schema_t *run_schema(const run_t *run)
{
    return run->stage == STAGE_SURVEYING ? NULL : run->schema;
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
