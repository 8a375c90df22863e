#include "master/jobs/run.h"

#include "common/text.h"

typedef enum { STAGE_SURVEYING, STAGE_ENCODING, STAGE_SOLVING } stage_t;

/* One shard's place in the run. A slot has one request outstanding, so its buffers are never in use on both
 * threads at once. */
typedef struct {
    member_t *member; /* NULL once halted */
    writer_t request, reply;
    bool idle; /* the fit has its last reply and has given it nothing new */
    double replied_at;
    uint64_t asked_at; /* in replies that the run had taken */
} slot_t;

typedef struct {
    size_t *slots;
    size_t count;
} queue_t;

/* What a step found, for the master's thread to act on. */
typedef struct {
    queue_t requests;
    err_t err;
    bool failed;
    slot_t *culprit; /* whose reply the error is about, if any */
} step_t;

struct run {
    run_setup_t setup;
    const job_options_t *options;
    slot_t *slots;
    size_t count;

    stage_t stage;
    bool busy, halted, broken;
    err_t failure;
    size_t outstanding;
    uint64_t replies;
    queue_t arrived; /* slots whose replies no step has seen */
    double started_at, halted_at;
    fit_report_t report; /* a copy, to be read while busy */

    /* A background step owns these. */
    queue_t batch;
    step_t step;
    schema_t *schema;
    writer_t schema_bytes;
    fit_t *fit;
};

static void push(queue_t *queue, size_t slot)
{
    queue->slots[queue->count++] = slot;
}

static void ask(run_t *run, slot_t *slot, wire_type_t type, const writer_t *payload)
{
    if (payload->size > WIRE_FRAME_LIMIT - WIRE_NAME_BYTES) {
        err_set(&run->failure, ERR_FAILED, "a request of %s is larger than a frame can be",
                text_bytes(payload->size).text);
        return;
    }
    run->outstanding++;
    slot->asked_at = run->replies;
    remote_ask(slot->member->remote, type, run->setup.number, payload);
}

static void ask_everyone(run_t *run, wire_type_t type, const writer_t *payload)
{
    for (size_t i = 0; i < run->count; i++)
        ask(run, &run->slots[i], type, payload);
}

static int compare_slots(const void *a, const void *b)
{
    const member_t *first = ((const slot_t *)a)->member, *second = ((const slot_t *)b)->member;
    if (first->provenance.part != second->provenance.part)
        return first->provenance.part < second->provenance.part ? -1 : 1;
    return memcmp(first->id.bytes, second->id.bytes, sizeof first->id.bytes);
}

/* The slots are sorted so that nothing depends on the order in which the workers came. */
static void fill_slots(run_t *run, const list_t *members)
{
    run->count = members->count;
    run->slots = must_alloc(run->count, sizeof *run->slots);
    for (size_t i = 0; i < run->count; i++)
        run->slots[i] = (slot_t){.member = members->items[i], .idle = true};
    qsort(run->slots, run->count, sizeof *run->slots, compare_slots);
    for (size_t i = 0; i < run->count; i++)
        run->slots[i].member->remote->slot = i;
}

run_t *run_new(const run_setup_t *setup)
{
    run_t *run = must_alloc(1, sizeof *run);
    run->setup = *setup;
    run->options = setup->members->options;
    fill_slots(run, &setup->members->current);
    run->arrived.slots = must_alloc(run->count, sizeof(size_t));
    run->batch.slots = must_alloc(run->count, sizeof(size_t));
    run->step.requests.slots = must_alloc(run->count, sizeof(size_t));

    writer_t columns = {0};
    column_options_write(&run->options->columns, &columns);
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
    const list_t *members = &run->setup.members->current;
    for (size_t i = 0; i < members->count; i++)
        if (((member_t *)members->items[i])->remote)
            remote_forget_request(((member_t *)members->items[i])->remote);
    for (size_t i = 0; i < run->count; i++)
        run->slots[i].member = NULL;
}

void run_destroy(run_t *run)
{
    if (run->fit)
        fit_destroy(run->fit);
    if (run->schema)
        schema_destroy(run->schema);
    for (size_t i = 0; i < run->count; i++) {
        writer_release(&run->slots[i].request);
        writer_release(&run->slots[i].reply);
    }
    writer_release(&run->schema_bytes);
    free(run->arrived.slots);
    free(run->batch.slots);
    free(run->step.requests.slots);
    free(run->slots);
    free(run);
}

static void blame(step_t *step, slot_t *culprit)
{
    step->failed = true;
    step->culprit = culprit;
}

static bool settle_schema(run_t *run)
{
    step_t *step = &run->step;
    survey_t **surveys = must_alloc(run->count, sizeof(survey_t *));
    for (size_t i = 0; i < run->count && !step->failed; i++) {
        reader_t in = reader_of(run->slots[i].reply.data, run->slots[i].reply.size);
        surveys[i] = survey_read(&in, &step->err);
        if (!surveys[i] || !(reader_done(&in) || err_fail(&step->err, "a survey of the wrong size")))
            blame(step, &run->slots[i]);
        writer_release(&run->slots[i].reply);
    }
    if (!step->failed)
        run->schema = schema_settle((const survey_t *const *)surveys, run->count, &run->options->columns,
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

static void prepare_fit(void *argument)
{
    run_t *run = argument;
    double *start = NULL;
    if (settle_schema(run) && find_start(run, &start, &run->step.err)) {
        schema_write(run->schema, &run->schema_bytes);
        fit_setup_t setup = {.settings = &run->options->fit,
                             .schema = run->schema,
                             .shards = run->count,
                             .start = start,
                             .resume = &run->setup.resume,
                             .memory = run->setup.host->free_memory()};
        run->fit = fit_new(&setup, &run->step.err);
    }
    run->step.failed = !run->fit;
    free(start);
}

/* Whether the step that just ended went well and is still wanted. */
static bool accept_step(run_t *run)
{
    run->busy = false;
    if (run->halted || !run->step.failed)
        return !run->halted;
    run->broken = true;
    if (run->step.culprit)
        remote_leave(run->step.culprit->member->remote, DEPARTURE_EXPELLED, run->step.err.message);
    else
        run->failure = run->step.err;
    return false;
}

static void start_encoding(void *argument)
{
    run_t *run = argument;
    if (!accept_step(run))
        return;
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
        slot_t *slot = &run->slots[at];
        if (!slot->idle)
            continue;
        slot->request.size = 0;
        slot->idle = !fit_request(run->fit, at, &slot->request);
        if (!slot->idle)
            push(&run->step.requests, at);
    }
}

static void feed_fit(run_t *run, size_t at, reader_t reply)
{
    if (!is_solving(run))
        return;
    fit_set_time(run->fit, run->slots[at].replied_at);
    if (!fit_reply(run->fit, at, &reply, &run->step.err))
        blame(&run->step, &run->slots[at]);
    run->slots[at].idle = true;
    collect_requests(run, at);
}

/* The first batch is empty. */
static void feed_batch(void *argument)
{
    run_t *run = argument;
    if (run->batch.count == 0)
        collect_requests(run, 0);
    for (size_t i = 0; i < run->batch.count; i++) {
        const writer_t *reply = &run->slots[run->batch.slots[i]].reply;
        feed_fit(run, run->batch.slots[i], reader_of(reply->data, reply->size));
    }
}

static void send_requests(void *argument)
{
    run_t *run = argument;
    queue_t *requests = &run->step.requests;
    if (!accept_step(run) || !is_solving(run))
        return;
    for (size_t i = 0; i < requests->count; i++) {
        slot_t *slot = &run->slots[requests->slots[i]];
        slot->member->proven |= slot->member->remote->pace.updates > 0;
        ask(run, slot, WIRE_STEP, &slot->request);
    }
    requests->count = 0;
    if (run->outstanding == 0 && run->arrived.count == 0 && run->failure.kind == ERR_NONE)
        err_set(&run->failure, ERR_FAILED, "the solver has stopped without a result, which is a bug");
}

static void start_batch(run_t *run)
{
    queue_t emptied = {.slots = run->batch.slots};
    run->batch = run->arrived;
    run->arrived = emptied;
    if (fit_is_light(run->fit)) {
        feed_batch(run);
        send_requests(run);
        return;
    }
    run->report = *fit_report(run->fit);
    run->busy = true;
    run->setup.host->background(run->setup.host->context, feed_batch, send_requests, run);
}

static void take_encoded(run_t *run, remote_t *remote, const message_t *reply)
{
    run->broken |= reply->payload.left > 0;
    if (reply->payload.left > 0)
        remote_leave(remote, DEPARTURE_EXPELLED, "its reply to a schema is not empty");
    if (run->outstanding > 0 || run->broken)
        return;
    run->stage = STAGE_SOLVING;
    run->started_at = host_now(run->setup.host);
    start_batch(run);
}

void run_take_reply(run_t *run, remote_t *remote, const message_t *reply)
{
    slot_t *slot = &run->slots[remote->slot];
    if (reply->type == WIRE_FAILURE) {
        run->failure = reply->error;
        err_prefix(&run->failure, "%s", remote->identity.name);
        return;
    }
    run->outstanding--;
    if (run->stage == STAGE_ENCODING) {
        take_encoded(run, remote, reply);
        return;
    }
    if (run->stage == STAGE_SOLVING)
        remote_time_update(remote, run->replies++ - slot->asked_at);
    slot->replied_at = remote->peer->heard_at;
    slot->reply.size = 0;
    put_raw(&slot->reply, reply->payload.data, reply->payload.left);
    if (run->stage == STAGE_SOLVING)
        push(&run->arrived, remote->slot);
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

const double *run_point(const run_t *run)
{
    return fit_point(run->fit);
}

double run_seconds(const run_t *run)
{
    if (run->stage != STAGE_SOLVING)
        return 0;
    return (run->halted ? run->halted_at : host_now(run->setup.host)) - run->started_at;
}
