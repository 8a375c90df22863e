#include "master/net/clients.h"

#include "common/capabilities.h"
#include "master/jobs/budget.h"
#include "master/jobs/summary.h"
#include "master/state/record.h"
#include "proto/json.h"

#define PROGRESS_SECONDS 0.09 /* between reports; more with many workers to describe */
#define PROGRESS_SECONDS_EACH_WORKER 0.002

enum {
    LISTED_ENDED_JOBS = 1000, /* bounds the time that a status takes from the master's loop */
    MOST_FETCHES = 4,         /* each holds a whole model in memory, and a background thread */
};

struct clients {
    job_queue_t *queue;

    double opened_at;
    list_t questions; /* that could not be answered at once */
    size_t fetches;   /* under way in the background */
};

typedef struct {
    clients_t *clients;
    peer_t *client; /* NULL if it left while its model was being fetched */
    wire_type_t type;
    uint32_t number, job;
    double reported_at;

    /* A fetch owns these while it is under way. */
    bool fetching, fetched;
    writer_t record, answer;
    err_t err;
} question_t;

static void refuse(const question_t *question, const err_t *err)
{
    peer_send(question->client,
              &(message_t){.type = WIRE_ERROR, .question = question->number, .error = *err});
}

/* Takes the value over. */
static void tell(const question_t *question, wire_type_t type, json_t *value)
{
    char *text = json_to_text(value);
    peer_send(
        question->client,
        &(message_t){.type = type, .question = question->number, .payload = reader_of(text, strlen(text))});
    free(text);
    json_decref(value);
}

static void tell_summary(const question_t *question, wire_type_t type, stored_job_t *stored)
{
    tell(question, type, job_queue_summary(question->clients->queue, stored));
}

static void tell_trace(const question_t *question, const stored_job_t *stored)
{
    writer_t frame = {0};
    wire_encode(&(message_t){.type = WIRE_ANSWER, .question = question->number}, &frame);
    trace_write_csv(&stored->trace, &frame);
    peer_send_frame(question->client, &frame);
    writer_release(&frame);
}

static void destroy_question(question_t *question)
{
    writer_release(&question->record);
    writer_release(&question->answer);
    free(question);
}

static question_t *question_of(const clients_t *clients, const peer_t *client)
{
    for (size_t i = 0; i < clients->questions.count; i++)
        if (((question_t *)clients->questions.items[i])->client == client)
            return clients->questions.items[i];
    return NULL;
}

bool clients_is_serving(const clients_t *clients, const peer_t *client)
{
    return question_of(clients, client) != NULL;
}

void clients_forget(clients_t *clients, const peer_t *client)
{
    question_t *question = question_of(clients, client);
    if (!question)
        return;
    question->client = NULL;
    list_remove(&clients->questions, question);
    if (!question->fetching)
        destroy_question(question);
}

clients_t *clients_new(job_queue_t *queue)
{
    clients_t *clients = must_alloc(1, sizeof *clients);
    *clients = (clients_t){.queue = queue, .opened_at = host_now(queue->host)};
    return clients;
}

bool clients_are_busy(const clients_t *clients)
{
    return clients->fetches > 0;
}

void clients_destroy(clients_t *clients)
{
    for (size_t i = 0; i < clients->questions.count; i++)
        destroy_question(clients->questions.items[i]);
    list_release(&clients->questions);
    free(clients);
}

static bool write_model(question_t *question, model_t *model, const json_t *summary, err_t *err)
{
    if (!budget_for_fetch(model->schema, question->clients->queue->host->free_memory(), err))
        return false;
    model->training = summary_for_model(summary);
    wire_encode(&(message_t){.type = WIRE_ANSWER, .question = question->number}, &question->answer);
    if (!model_write(model, &question->answer))
        return err_fail(err, "the master is out of memory for the model");
    return question->answer.size <= WIRE_FRAME_LIMIT ||
           err_fail(err, "the model is larger than a frame can be");
}

static bool answer_with_model(question_t *question, record_t *record, err_t *err)
{
    json_t *summary = json_loadb((const char *)record->body.data, record->body.left, 0, NULL);
    const char *status = json_string_value(json_object_get(summary, "status"));
    const char *message = json_string_value(json_object_get(summary, "message"));
    bool ok = record->model
                  ? write_model(question, record->model, summary, err)
                  : err_fail(err, "job %u has no model (%s%s%s)", question->job, status ? status : "",
                             message && *message ? ": " : "", message ? message : "");
    json_decref(summary);
    return ok;
}

static void fetch_model(void *argument)
{
    question_t *question = argument;
    store_t *store = question->clients->queue->host->store;
    record_t record = {0};
    err_t *err = &question->err;
    question->fetched =
        (!question->record.failed || err_fail(err, "the master is out of memory for the model")) &&
        (question->record.size > 0 || store->load(store, question->job, &question->record, err)) &&
        (record_read(&record, &question->record, err) ||
         err_context(err, "the record of job %u is damaged", question->job)) &&
        answer_with_model(question, &record, err);
    record_release(&record);
}

static void after_fetching(void *argument)
{
    question_t *question = argument;
    question->clients->fetches--;
    if (question->client && question->fetched)
        peer_send_frame(question->client, &question->answer);
    else if (question->client)
        refuse(question, &question->err);
    list_remove(&question->clients->questions, question);
    destroy_question(question);
}

static void start_fetch(question_t *question, const stored_job_t *stored)
{
    const master_host_t *host = stored->host;
    question->record.may_fail = true;
    put_raw(&question->record, stored->record.data, stored->record.size); /* if the store does not have it */
    question->fetching = true;
    question->clients->fetches++;
    host->background(host->context, fetch_model, after_fetching, question);
}

static void report_progress(question_t *question, stored_job_t *stored)
{
    const job_queue_t *queue = question->clients->queue;
    double now = host_now(queue->host);
    if (now - question->reported_at <
        PROGRESS_SECONDS + PROGRESS_SECONDS_EACH_WORKER * (double)queue->workers->sessions.count)
        return;
    question->reported_at = now;
    tell_summary(question, WIRE_PROGRESS, stored);
}

/* Whether the stored job has come to where the question waits for it, or never will. */
static bool is_settled(const question_t *question, const stored_job_t *stored)
{
    if (question->type == WIRE_SUBMIT)
        return stored->state != STORED_JOB_ARRIVING;
    if (question->type == WIRE_DELETE)
        return !stored->removal_wanted;
    return question->type != WIRE_MODEL && stored->state != STORED_JOB_OPEN;
}

static bool try_to_answer(question_t *question, bool ticked)
{
    err_t err;
    stored_job_t *stored = job_queue_get(question->clients->queue, question->job);
    if (stored && !is_settled(question, stored)) {
        if (question->type == WIRE_MODEL && question->clients->fetches < MOST_FETCHES)
            start_fetch(question, stored);
        if (question->type == WIRE_WAIT && ticked)
            report_progress(question, stored);
        return false;
    }
    if (!stored)
        err_set(&err, ERR_FAILED, "job %u was deleted", question->job);
    else if (question->type == WIRE_SUBMIT && stored->state == STORED_JOB_GONE && stored->storage_error)
        err_set(&err, ERR_FAILED, "the master could not store the job: %s", stored->storage_error);
    else if (question->type == WIRE_DELETE && stored->state != STORED_JOB_GONE)
        err_set(&err, ERR_FAILED, "%s", stored->storage_error);
    else {
        tell_summary(question, WIRE_ANSWER, stored);
        return true;
    }
    refuse(question, &err);
    return true;
}

void clients_advance(clients_t *clients, bool ticked)
{
    for (size_t i = 0; i < clients->questions.count;) {
        question_t *question = clients->questions.items[i];
        if (question->fetching || !try_to_answer(question, ticked)) {
            i++;
            continue;
        }
        list_remove_at(&clients->questions, i);
        destroy_question(question);
    }
}

json_t *clients_status(const clients_t *clients, size_t most_ended)
{
    const job_queue_t *queue = clients->queue;
    double now = host_now(queue->host);
    json_t *warnings = json_array();
    json_append_texts(warnings, queue->warnings);
    return json_pack("{ss so so so so so so}", "version", DAVEQN_VERSION, "capabilities",
                     json_of_capabilities(capabilities_all()), "uptime_seconds",
                     json_of_number(now - clients->opened_at), "job_count", json_of_count(queue->jobs.count),
                     "jobs", job_queue_summaries(queue, UINT32_MAX, most_ended), "workers",
                     worker_list_to_json(queue->workers, NULL, now), "warnings", warnings);
}

/* Does what the question asks for, and leaves the answer to clients_advance. */
static bool act(const question_t *question, stored_job_t *stored, err_t *err)
{
    clients_t *clients = question->clients;
    if (question->type == WIRE_DELETE && stored->job)
        return err_fail(err, "job %u has not ended; cancel it first", stored->id);
    if (question->type == WIRE_MODEL && stored->job)
        return err_fail(err, "job %u has not ended; wait for it, or cancel it to get its best model",
                        stored->id);
    if (question->type == WIRE_CANCEL && stored->job)
        job_cancel(stored->job);
    if (question->type == WIRE_DELETE)
        job_queue_delete(clients->queue, stored);
    question_t *kept = must_copy(question, 1, sizeof *question);
    kept->job = stored->id;
    list_append(&clients->questions, kept);
    return true;
}

static bool take_about_job(const question_t *question, const message_t *message, err_t *err)
{
    job_queue_t *queue = question->clients->queue;
    stored_job_t *stored = question->type == WIRE_SUBMIT
                               ? job_queue_submit(queue, message, question->client, err)
                               : job_queue_find(queue, message->job, err);
    if (!stored)
        return false;
    if (message->type == WIRE_STATUS)
        tell_summary(question, WIRE_ANSWER, stored);
    else if (message->type == WIRE_TRACE)
        tell_trace(question, stored);
    else
        return act(question, stored, err);
    return true;
}

bool clients_take(clients_t *clients, peer_t *client, const message_t *message)
{
    if (message->type < WIRE_SUBMIT || message->type > WIRE_EVALUATE)
        return false;
    clients_forget(clients, client);
    question_t question = {.clients = clients,
                           .client = client,
                           .type = message->type == WIRE_EVALUATE ? WIRE_SUBMIT : message->type,
                           .number = message->question};
    err_t err;
    if (message->type == WIRE_STATUS && !message->job[0])
        tell(&question, WIRE_ANSWER, clients_status(clients, LISTED_ENDED_JOBS));
    else if (message->type == WIRE_JOBS)
        tell(&question, WIRE_ANSWER,
             json_pack("{so}", "jobs",
                       job_queue_summaries(clients->queue, message->last_job, LISTED_ENDED_JOBS)));
    else if (!take_about_job(&question, message, &err))
        refuse(&question, &err);
    return true;
}
