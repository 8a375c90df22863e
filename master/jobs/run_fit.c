/* A run that trains: it surveys the shards, settles the schema, has them encoded and carries the fit. */
#include "common/blas.h"
#include "common/capabilities.h"
#include "config/needs.h"
#include "master/jobs/budget.h"
#include "master/jobs/run_private.h"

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
        run_ask(run, shard, is_timed(shard) ? WIRE_TIMED_STEP : WIRE_STEP, &shard->request);
}

void run_fit_begin(run_t *run)
{
    run->stage = STAGE_SURVEYING;
    if (run->setup.schema) {
        run->schema = schema_copy(run->setup.schema);
        return;
    }
    writer_t columns = {0};
    column_options_write(&run->columns, &columns);
    run_ask_everyone(run, WIRE_SURVEY, &columns);
    writer_release(&columns);
}

static bool settle_schema(run_t *run)
{
    run_step_t *step = &run->step;
    survey_t **surveys = must_alloc(run->count, sizeof(survey_t *));
    for (size_t i = 0; i < run->count && !step->failed; i++) {
        reader_t in = reader_of(run->shards[i].reply.data, run->shards[i].reply.size);
        surveys[i] = survey_read(&in, &step->err);
        if (!surveys[i] || !(reader_done(&in) || err_fail(&step->err, "a survey of the wrong size")))
            run_blame(run, &run->shards[i]);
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

static void start_encoding(void *argument)
{
    run_t *run = argument;
    if (!run_accept_step(run))
        return;
    if (!job_shards_meet(run->setup.shards, job_needs(run->options, run->schema), &run->failure)) {
        run->broken = true;
        return;
    }
    run->stage = STAGE_ENCODING;
    run_ask_everyone(run, WIRE_ENCODE, &run->schema_bytes);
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
            shard_queue_push(&run->step.requests, at);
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
        run_blame(run, &run->shards[at]);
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
    if (!run_accept_step(run) || !is_solving(run))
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
    run_start_step(run, feed_batch, send_requests);
}

void run_fit_take_encoded(run_t *run)
{
    run->stage = STAGE_SOLVING;
    run->started_at = host_now(run->setup.host);
    start_batch(run);
}

/* Leaves the solver's part of the payload. */
bool run_fit_take_effort(run_t *run, run_shard_t *shard, reader_t *payload)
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

bool run_fit_proceed(run_t *run)
{
    if (run->stage == STAGE_SURVEYING && run->outstanding == 0)
        run_start_step(run, prepare_fit, start_encoding);
    if (run->arrived.count == 0)
        return false;
    start_batch(run);
    return !run->busy;
}
