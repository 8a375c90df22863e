#include "proto/client.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/machine.h"
#include "proto/json.h"
#include "proto/link.h"
#include "proto/wire.h"

#define POLL_SECONDS 0.1            /* so that Ctrl-C feels immediate */
#define SILENCE_BEFORE_WELCOME 10.0 /* seconds: the master's default timeout, until it states its own */

struct client {
    client_options_t options;
    link_t *link;
    bool up, welcomed;
    double heard_at, silence_limit;
    uint32_t questions;
    bool met, waiting; /* it has been welcomed at some time; its user has chosen to wait for a job */
};

/* One question, until it is answered. */
typedef struct {
    writer_t frame;
    bool patient;   /* never give up on the master */
    double lost_at; /* since when we have been without it */
    bool told;      /* the user knows of that */
    bool answered;
    reader_t answer; /* borrowed from the link */
} exchange_t;

client_t *client_new(const client_options_t *options, err_t *err)
{
    link_t *link = link_new(&options->contact, err);
    if (!link)
        return NULL;
    client_t *client = must_alloc(1, sizeof *client);
    client->options = *options;
    client->options.timeout = options->timeout > 0 ? options->timeout : CLIENT_DEFAULT_TIMEOUT;
    client->link = link;
    return client;
}

void client_destroy(client_t *client)
{
    if (!client)
        return;
    link_destroy(client->link);
    free(client);
}

static void notify(const client_t *client, const char *before, const char *after)
{
    if (!client->options.notice)
        return;
    char *message = must_format("%s the master at %s%s", before, link_name(client->link), after);
    client->options.notice(client->options.context, message);
    free(message);
}

static void say_hello(client_t *client)
{
    writer_t frame = {0};
    wire_encode(&(message_t){.type = WIRE_HELLO, .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}},
                &frame);
    link_send(client->link, frame.data, frame.size);
    writer_release(&frame);
    client->up = true;
    client->heard_at = machine_seconds();
    client->silence_limit = SILENCE_BEFORE_WELCOME;
}

static void lose_master(client_t *client, exchange_t *exchange)
{
    if (client->welcomed)
        exchange->lost_at = machine_seconds();
    client->up = client->welcomed = false;
    link_reset(client->link);
    if (exchange->patient && !exchange->told)
        notify(client, "lost", "; waiting for it to return");
    exchange->told = exchange->patient;
}

static void take_welcome(client_t *client, exchange_t *exchange, const wire_welcome_t *welcome)
{
    client->welcomed = client->met = true;
    client->silence_limit = welcome->timeout;
    link_send(client->link, exchange->frame.data, exchange->frame.size);
    if (exchange->told)
        notify(client, "found", " again");
    exchange->told = false;
}

static json_t *parse_object(reader_t text, err_t *err)
{
    json_t *object = json_loadb((const char *)text.data, text.left, 0, NULL);
    if (json_is_object(object))
        return object;
    json_decref(object);
    err_set(err, ERR_FAILED, "the master's answer is not a JSON object");
    return NULL;
}

static bool take_answer(client_t *client, exchange_t *exchange, const message_t *message, err_t *err)
{
    if (message->type == WIRE_ERROR) {
        *err = message->error;
        return false;
    }
    exchange->answered = message->type == WIRE_ANSWER;
    exchange->answer = message->payload;
    if (message->type != WIRE_PROGRESS || !client->options.progress)
        return true;
    json_t *summary = parse_object(message->payload, err);
    if (!summary)
        return false;
    client->options.progress(client->options.context, summary);
    json_decref(summary);
    return true;
}

static bool take_frame(client_t *client, exchange_t *exchange, err_t *err)
{
    message_t message;
    reader_t frame = link_frame(client->link);
    if (!wire_decode(frame.data, frame.left, &message, err))
        return err_context(err, "the master at %s does not speak our protocol", link_name(client->link));
    client->heard_at = machine_seconds();
    if (message.type == WIRE_WELCOME)
        take_welcome(client, exchange, &message.welcome);
    if (message.type == WIRE_BYE) {
        exchange->told |= !message.bye.retry;
        lose_master(client, exchange);
        return message.bye.retry ||
               err_fail(err, "the master at %s refused us: %s", link_name(client->link), message.bye.reason);
    }
    return message.question != client->questions || take_answer(client, exchange, &message, err);
}

static bool check_patience(client_t *client, exchange_t *exchange, err_t *err)
{
    double now = machine_seconds();
    if (link_is_receiving(client->link))
        client->heard_at = now;
    if (client->up && now - client->heard_at > client->silence_limit)
        lose_master(client, exchange);
    if (!client->welcomed && !exchange->patient && now - exchange->lost_at > client->options.timeout)
        return err_fail(err, "cannot reach a master at %s: %s", link_name(client->link),
                        link_trouble(client->link));
    return true;
}

static bool take_event(client_t *client, exchange_t *exchange, err_t *err)
{
    switch (link_next(client->link, POLL_SECONDS, err)) {
    case LINK_REFUSED:
        return false;
    case LINK_FRAME:
        return take_frame(client, exchange, err);
    case LINK_UP:
        say_hello(client);
        break;
    case LINK_DOWN:
        lose_master(client, exchange);
        break;
    case LINK_IDLE:
        break;
    }
    return check_patience(client, exchange, err);
}

/* The answer is borrowed until the next question. */
static bool ask(client_t *client, message_t *question, reader_t *answer, err_t *err)
{
    exchange_t exchange = {
        .frame.may_fail = true, .patient = client->waiting && client->met, .lost_at = machine_seconds()};
    question->question = ++client->questions;
    wire_encode(question, &exchange.frame);
    if (exchange.frame.failed) {
        writer_release(&exchange.frame);
        return err_fail(err, "out of memory for a question to the master");
    }
    client->heard_at = machine_seconds();
    if (client->welcomed)
        link_send(client->link, exchange.frame.data, exchange.frame.size);

    bool ok = true;
    while (ok && !exchange.answered) {
        ok = take_event(client, &exchange, err);
        if (ok && !exchange.answered && client->options.interrupted &&
            client->options.interrupted(client->options.context))
            ok = err_fail(err, "interrupted");
    }
    writer_release(&exchange.frame);
    *answer = exchange.answer;
    return ok;
}

static bool ask_about(client_t *client, wire_type_t type, const char *job, reader_t *answer, err_t *err)
{
    message_t question = {.type = type};
    if (job && (!*job || strlen(job) >= sizeof question.job))
        return err_usage(err, "a job's name has from 1 to %zu bytes", sizeof question.job - 1);
    wire_set_text(question.job, sizeof question.job, job ? job : "");
    return ask(client, &question, answer, err);
}

static bool choose_token(const submission_t *submission, wire_submit_t *submit, err_t *err)
{
    uint64_t bits[2];
    if (submission->token && strlen(submission->token) >= sizeof submit->token)
        return err_usage(err, "a token has at most %zu bytes", sizeof submit->token - 1);
    if (submission->token)
        wire_set_text(submit->token, sizeof submit->token, submission->token);
    else if (getrandom(bits, sizeof bits, 0) == sizeof bits)
        snprintf(submit->token, sizeof submit->token, "%016" PRIx64 "%016" PRIx64, bits[0], bits[1]);
    else
        return err_fail(err, "the system has no random numbers for the job's token");
    return true;
}

static bool check_master(client_t *client, uint64_t needs, err_t *err)
{
    if (needs == 0)
        return true;
    json_t *status = client_status(client, NULL, err);
    if (!status)
        return false;
    uint64_t offered = json_to_capabilities(json_object_get(status, "capabilities"));
    char *master = must_format("the master at %s", link_name(client->link));
    bool ok = capabilities_require(needs, offered, master, err);
    free(master);
    json_decref(status);
    return ok;
}

json_t *client_submit(client_t *client, const submission_t *submission, err_t *err)
{
    if (submission->yaml_size + submission->start_model_size > WIRE_FRAME_LIMIT - WIRE_LINE_BYTES) {
        err_set(err, ERR_USAGE, "the job and its start model are larger than the limit of 2 GiB");
        return NULL;
    }
    message_t question = {.type = submission->evaluation ? WIRE_EVALUATE : WIRE_SUBMIT,
                          .submit.yaml = reader_of(submission->yaml, submission->yaml_size),
                          .payload = reader_of(submission->start_model, submission->start_model_size)};
    reader_t answer;
    uint64_t needs = submission->needs | (submission->evaluation ? CAPABILITY_EVALUATION : 0);
    bool ok = choose_token(submission, &question.submit, err) && check_master(client, needs, err) &&
              ask(client, &question, &answer, err);
    return ok ? parse_object(answer, err) : NULL;
}

json_t *client_status(client_t *client, const char *job, err_t *err)
{
    reader_t answer;
    return ask_about(client, WIRE_STATUS, job, &answer, err) ? parse_object(answer, err) : NULL;
}

static uint32_t id_of(const json_t *summary)
{
    return (uint32_t)json_integer_value(json_object_get(summary, "id"));
}

/* A page has every open job, but only its newest ended ones. It is whole from the oldest of those on, or
 * throughout if it has none. Puts that much ahead of `jobs`, and returns the id that is next, or 0. */
static uint32_t take_page(json_t **jobs, const json_t *page)
{
    const json_t *listed = json_object_get(page, "jobs");
    size_t first = 0, count = json_array_size(listed);
    while (first < count && !json_is_true(json_object_get(json_array_get(listed, first), "done")))
        first++;
    json_t *joined = json_array();
    for (size_t i = first < count ? first : 0; i < count; i++)
        json_array_append(joined, json_array_get(listed, i));
    json_array_extend(joined, *jobs);
    json_decref(*jobs);
    *jobs = joined;
    return first < count ? id_of(json_array_get(listed, first)) - 1 : 0;
}

static json_t *ask_for_page(client_t *client, uint32_t last, err_t *err)
{
    reader_t answer;
    message_t question = {.type = WIRE_JOBS, .last_job = last};
    return ask(client, &question, &answer, err) ? parse_object(answer, err) : NULL;
}

static json_t *list_all_jobs(client_t *client, const json_t *status, err_t *err)
{
    json_t *jobs = json_array();
    for (uint32_t last = take_page(&jobs, status), before = UINT32_MAX; last > 0 && last < before;) {
        json_t *page = ask_for_page(client, last, err);
        if (!page) {
            json_decref(jobs);
            return NULL;
        }
        before = last;
        last = take_page(&jobs, page);
        json_decref(page);
    }
    return jobs;
}

json_t *client_whole_status(client_t *client, err_t *err)
{
    json_t *status = client_status(client, NULL, err);
    size_t listed = json_array_size(json_object_get(status, "jobs"));
    if (!status || (json_int_t)listed >= json_integer_value(json_object_get(status, "job_count")))
        return status;
    if (!(json_to_capabilities(json_object_get(status, "capabilities")) & CAPABILITY_JOB_PAGES)) {
        notify(client, "only the newest jobs are seen, since", " is too old to list the others");
        return status;
    }
    if (json_object_set_new(status, "jobs", list_all_jobs(client, status, err)) == 0)
        return status;
    json_decref(status);
    return NULL;
}

/* A question may be asked twice, and by then a name could mean another job, or a master that keeps no state
 * could have given the id away. So this pins the job down first, as ID@SUBMITTED_AT in milliseconds. */
static json_t *ask_about_pinned(client_t *client, wire_type_t type, const char *job, err_t *err)
{
    client->waiting = type == WIRE_WAIT;
    json_t *summary = client_status(client, job, err);
    if (!summary || (type != WIRE_DELETE && json_is_true(json_object_get(summary, "done"))))
        return summary;
    char pin[64];
    snprintf(pin, sizeof pin, "%" JSON_INTEGER_FORMAT "@%lld",
             json_integer_value(json_object_get(summary, "id")),
             llround(json_number_value(json_object_get(summary, "submitted_at")) * 1e3));
    if (type == WIRE_WAIT && client->options.progress)
        client->options.progress(client->options.context, summary);
    json_decref(summary);
    reader_t answer;
    return ask_about(client, type, pin, &answer, err) ? parse_object(answer, err) : NULL;
}

json_t *client_wait(client_t *client, const char *job, err_t *err)
{
    return ask_about_pinned(client, WIRE_WAIT, job, err);
}

json_t *client_cancel(client_t *client, const char *job, err_t *err)
{
    return ask_about_pinned(client, WIRE_CANCEL, job, err);
}

json_t *client_delete(client_t *client, const char *job, err_t *err)
{
    return ask_about_pinned(client, WIRE_DELETE, job, err);
}

static bool fetch(client_t *client, wire_type_t type, const char *job, writer_t *content, err_t *err)
{
    reader_t answer;
    if (!ask_about(client, type, job, &answer, err) || !writer_reserve(content, answer.left, err))
        return false;
    put_raw(content, answer.data, answer.left);
    return true;
}

bool client_fetch_model(client_t *client, const char *job, writer_t *model, err_t *err)
{
    return fetch(client, WIRE_MODEL, job, model, err);
}

bool client_fetch_trace(client_t *client, const char *job, writer_t *trace, err_t *err)
{
    return fetch(client, WIRE_TRACE, job, trace, err);
}
