#include "master/net/clients.h"

#include "proto/json.h"
#include "master/state/record.h"
#include "master/jobs/summary.h"

#define PROGRESS_SECONDS 0.09 /* between reports; more with many workers to describe */
#define PROGRESS_SECONDS_EACH_WORKER 0.002

enum { LISTED_ENDED_JOBS = 1000, MOST_FETCHES = 4 };

typedef struct {
    desk_t *desk;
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

static void tell_summary(const question_t *question, wire_type_t type, entry_t *entry)
{
    tell(question, type, ledger_summary(question->desk->ledger, entry));
}

static void tell_trace(const question_t *question, const entry_t *entry)
{
    writer_t frame = {0};
    wire_encode(&(message_t){.type = WIRE_ANSWER, .question = question->number}, &frame);
    trace_write_csv(&entry->trace, &frame);
    peer_send_frame(question->client, &frame);
    writer_release(&frame);
}

static void destroy_question(question_t *question)
{
    writer_release(&question->record);
    writer_release(&question->answer);
    free(question);
}

static question_t *question_of(const desk_t *desk, const peer_t *client)
{
    for (size_t i = 0; i < desk->questions.count; i++)
        if (((question_t *)desk->questions.items[i])->client == client)
            return desk->questions.items[i];
    return NULL;
}

bool desk_is_serving(const desk_t *desk, const peer_t *client)
{
    return question_of(desk, client) != NULL;
}

void desk_forget(desk_t *desk, const peer_t *client)
{
    question_t *question = question_of(desk, client);
    if (!question)
        return;
    question->client = NULL;
    list_remove(&desk->questions, question);
    if (!question->fetching)
        destroy_question(question);
}

void desk_release(desk_t *desk)
{
    for (size_t i = 0; i < desk->questions.count; i++)
        destroy_question(desk->questions.items[i]);
    list_release(&desk->questions);
}

static bool write_model(question_t *question, record_t *record)
{
    json_t *summary = json_loadb((const char *)record->body.data, record->body.left, 0, NULL);
    const char *status = json_string_value(json_object_get(summary, "status"));
    const char *message = json_string_value(json_object_get(summary, "message"));
    if (record->model) {
        record->model->training = summary_for_model(summary);
        wire_encode(&(message_t){.type = WIRE_ANSWER, .question = question->number}, &question->answer);
        model_write(record->model, &question->answer);
    } else {
        err_set(&question->err, ERR_FAILED, "job %u has no model (%s%s%s)", question->job,
                status ? status : "", message && *message ? ": " : "", message ? message : "");
    }
    json_decref(summary);
    return record->model && (question->answer.size <= WIRE_FRAME_LIMIT ||
                             err_fail(&question->err, "the model is larger than a frame can be"));
}

static void fetch_model(void *argument)
{
    question_t *question = argument;
    store_t *store = question->desk->ledger->host->store;
    record_t record = {0};
    err_t *err = &question->err;
    question->fetched =
        (question->record.size > 0 || store->load(store, question->job, &question->record, err)) &&
        (record_read(&record, &question->record, err) ||
         err_context(err, "the record of job %u is damaged", question->job)) &&
        write_model(question, &record);
    record_release(&record);
}

static void after_fetching(void *argument)
{
    question_t *question = argument;
    question->desk->fetches--;
    if (question->client && question->fetched)
        peer_send_frame(question->client, &question->answer);
    else if (question->client)
        refuse(question, &question->err);
    list_remove(&question->desk->questions, question);
    destroy_question(question);
}

static void start_fetch(question_t *question, const entry_t *entry)
{
    const master_host_t *host = entry->host;
    put_raw(&question->record, entry->record.data, entry->record.size); /* if the store does not have it */
    question->fetching = true;
    question->desk->fetches++;
    host->background(host->context, fetch_model, after_fetching, question);
}

static void report_progress(question_t *question, entry_t *entry)
{
    const ledger_t *ledger = question->desk->ledger;
    double now = host_now(ledger->host);
    if (now - question->reported_at <
        PROGRESS_SECONDS + PROGRESS_SECONDS_EACH_WORKER * (double)ledger->roster->remotes.count)
        return;
    question->reported_at = now;
    tell_summary(question, WIRE_PROGRESS, entry);
}

/* Whether the entry has come to where the question waits for it, or never will. */
static bool is_settled(const question_t *question, const entry_t *entry)
{
    if (question->type == WIRE_SUBMIT)
        return entry->state != ENTRY_ARRIVING;
    if (question->type == WIRE_DELETE)
        return !entry->removal_wanted;
    return question->type != WIRE_MODEL && entry->state != ENTRY_OPEN;
}

static bool try_to_answer(question_t *question, bool ticked)
{
    err_t err;
    entry_t *entry = ledger_entry(question->desk->ledger, question->job);
    if (entry && !is_settled(question, entry)) {
        if (question->type == WIRE_MODEL && question->desk->fetches < MOST_FETCHES)
            start_fetch(question, entry);
        if (question->type == WIRE_WAIT && ticked)
            report_progress(question, entry);
        return false;
    }
    if (!entry)
        err_set(&err, ERR_FAILED, "job %u was deleted", question->job);
    else if (question->type == WIRE_SUBMIT && entry->state == ENTRY_GONE && entry->storage_error)
        err_set(&err, ERR_FAILED, "the master could not store the job: %s", entry->storage_error);
    else if (question->type == WIRE_DELETE && entry->state != ENTRY_GONE)
        err_set(&err, ERR_FAILED, "%s", entry->storage_error);
    else {
        tell_summary(question, WIRE_ANSWER, entry);
        return true;
    }
    refuse(question, &err);
    return true;
}

void desk_advance(desk_t *desk, bool ticked)
{
    for (size_t i = 0; i < desk->questions.count;) {
        question_t *question = desk->questions.items[i];
        if (question->fetching || !try_to_answer(question, ticked)) {
            i++;
            continue;
        }
        list_remove_at(&desk->questions, i);
        destroy_question(question);
    }
}

json_t *desk_status(const desk_t *desk, size_t most_ended)
{
    const ledger_t *ledger = desk->ledger;
    double now = host_now(ledger->host);
    json_t *warnings = json_array();
    json_append_texts(warnings, ledger->warnings);
    return json_pack("{ss so so so so so}", "version", DAVEQN_VERSION, "uptime_seconds",
                     json_of_number(now - desk->opened_at), "job_count", json_of_count(ledger->entries.count),
                     "jobs", ledger_summaries(ledger, most_ended), "workers",
                     roster_to_json(ledger->roster, NULL, now), "warnings", warnings);
}

/* Does what the question asks for, and leaves the answer to desk_advance. */
static bool act(const question_t *question, entry_t *entry, err_t *err)
{
    desk_t *desk = question->desk;
    if (question->type == WIRE_DELETE && entry->job)
        return err_fail(err, "job %u has not ended; cancel it first", entry->id);
    if (question->type == WIRE_MODEL && entry->job)
        return err_fail(err, "job %u has not ended; wait for it, or cancel it to get its best model",
                        entry->id);
    if (question->type == WIRE_CANCEL && entry->job)
        job_cancel(entry->job);
    if (question->type == WIRE_DELETE)
        ledger_delete(desk->ledger, entry);
    question_t *kept = must_copy(question, 1, sizeof *question);
    kept->job = entry->id;
    list_append(&desk->questions, kept);
    return true;
}

static bool take_about_job(const question_t *question, const message_t *message, err_t *err)
{
    ledger_t *ledger = question->desk->ledger;
    entry_t *entry = message->type == WIRE_SUBMIT ? ledger_submit(ledger, message, err)
                                                  : ledger_find(ledger, message->job, err);
    if (!entry)
        return false;
    if (message->type == WIRE_STATUS)
        tell_summary(question, WIRE_ANSWER, entry);
    else if (message->type == WIRE_TRACE)
        tell_trace(question, entry);
    else
        return act(question, entry, err);
    return true;
}

bool desk_take(desk_t *desk, peer_t *client, const message_t *message)
{
    if (message->type < WIRE_SUBMIT || message->type > WIRE_TRACE)
        return false;
    desk_forget(desk, client);
    question_t question = {
        .desk = desk, .client = client, .type = message->type, .number = message->question};
    err_t err;
    if (message->type == WIRE_STATUS && !message->job[0])
        tell(&question, WIRE_ANSWER, desk_status(desk, LISTED_ENDED_JOBS));
    else if (!take_about_job(&question, message, &err))
        refuse(&question, &err);
    return true;
}
