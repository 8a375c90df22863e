#include "proto/client.h"

#include "api/job.h"
#include "common/alloc.h"
#include "config/home.h"
#include "config/needs.h"
#include "proto/keys.h"

struct daveqn_client {
    client_t *client;
    contact_t contact; /* owned */
    daveqn_control_t control;
};

static bool is_interrupted(void *control)
{
    return control_asks_to_stop(control);
}

static void show_progress(void *control, const json_t *summary)
{
    control_show(control, summary);
}

/* As for the command, what `daveqn join` or `setup` saved stands in for keys that are not given. */
static bool take_contact(contact_t *own, const daveqn_contact_t *contact, err_t *err)
{
    contact_t given = {.master = (char *)contact->master,
                       .key = (char *)contact->key,
                       .master_key = (char *)contact->master_key},
              saved = {0};
    bool ok = saved_client_for(&given, &saved, err);
    const contact_t *chosen = saved.master || saved.key ? &saved : &given;
    *own = (contact_t){.master = must_strdup(chosen->master),
                       .key = must_strdup(chosen->key),
                       .master_key = must_strdup(chosen->master_key)};
    options_release(saved_client_groups, &saved);
    return ok &&
           (contact->timeout >= 0 || err_usage(err, "the timeout must be a number that is not negative"));
}

daveqn_client_t *daveqn_client_new(const daveqn_contact_t *contact, const daveqn_control_t *control,
                                   daveqn_error_t *error)
{
    static const daveqn_contact_t usual = {0};
    api_call_t call;
    call_begin(&call, error);
    contact = contact ? contact : &usual;
    daveqn_client_t *client = must_alloc(1, sizeof *client);
    bool ready = take_contact(&client->contact, contact, &call.err);
    if (control)
        client->control = *control;
    client_options_t options = {.contact = client->contact,
                                .timeout = contact->timeout,
                                .context = &client->control,
                                .interrupted = is_interrupted,
                                .progress = client->control.progress ? show_progress : NULL};
    if (ready)
        client->client = client_new(&options, &call.err);
    if (client->client)
        return call_end_with(&call, client);
    daveqn_client_free(client);
    return call_end_with(&call, NULL);
}

void daveqn_client_free(daveqn_client_t *client)
{
    if (!client)
        return;
    if (client->client)
        client_destroy(client->client);
    free(client->contact.master);
    free(client->contact.key);
    free(client->contact.master_key);
    free(client);
}

static json_t *submit(client_t *client, const given_job_t *job, err_t *err)
{
    writer_t yaml = {0}, start = {0};
    if (job->start && !job->options->init)
        job->options->init = must_strdup("a model in memory");
    job_options_write(job->options, &yaml);
    json_t *summary = NULL;
    if (!job->start || model_write(job->start, &start) || err_fail(err, "out of memory")) {
        submission_t submission = {.yaml = (const char *)yaml.data,
                                   .yaml_size = yaml.size,
                                   .start_model = (const char *)start.data,
                                   .start_model_size = start.size,
                                   .needs = job_needs(job->options, NULL)};
        summary = client_submit(client, &submission, err);
    }
    writer_release(&yaml);
    writer_release(&start);
    return summary;
}

char *daveqn_client_submit(daveqn_client_t *client, const char *job, const daveqn_model_t *start,
                           daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    given_job_t given;
    bool ready =
        given_job_read(&given, job, start, &call.err) && check_given(client, "the client", &call.err);
    json_t *summary = ready ? submit(client->client, &given, &call.err) : NULL;
    given_job_release(&given);
    return call_end_with_json(&call, summary);
}

static char *ask(daveqn_client_t *client, json_t *(*question)(client_t *client, const char *job, err_t *err),
                 const char *id, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    bool ready = check_given(client, "the client", &call.err) &&
                 (question == client_status || check_given(id, "the job's id", &call.err));
    return call_end_with_json(&call, ready ? question(client->client, id, &call.err) : NULL);
}

char *daveqn_client_status(daveqn_client_t *client, const char *id, daveqn_error_t *error)
{
    return ask(client, client_status, id, error);
}

char *daveqn_client_wait(daveqn_client_t *client, const char *id, daveqn_error_t *error)
{
    return ask(client, client_wait, id, error);
}

char *daveqn_client_cancel(daveqn_client_t *client, const char *id, daveqn_error_t *error)
{
    return ask(client, client_cancel, id, error);
}

char *daveqn_client_delete(daveqn_client_t *client, const char *id, daveqn_error_t *error)
{
    return ask(client, client_delete, id, error);
}

daveqn_model_t *daveqn_client_fetch(daveqn_client_t *client, const char *id, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    writer_t text = {0};
    bool fetched = check_given(client, "the client", &call.err) &&
                   check_given(id, "the job's id", &call.err) &&
                   client_fetch_model(client->client, id, &text, &call.err);
    model_t *model = fetched ? model_parse((const char *)text.data, text.size, &call.err) : NULL;
    writer_release(&text);
    return call_end_with(&call, model);
}

bool daveqn_keygen(const char *stem, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    curve_key_t public_key;
    return call_end(&call,
                    check_given(stem, "the stem", &call.err) && keys_generate(stem, &public_key, &call.err));
}
