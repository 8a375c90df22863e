#include "cli/connection.h"

#include "cli/console.h"
#include "cli/interrupt.h"

#define AT(field) offsetof(remote_options_t, field)

const option_t remote_option_rows[] = {
    {"master", &option_text, AT(contact.master), "ENDPOINT", ENDPOINT_DEFAULT,
     .help = "The master: tcp://HOST:PORT, HOST:PORT or ipc://PATH.", .check = endpoint_check},
    {"key", &option_text, AT(contact.key), "FILE", .help = "This client's secret key, from daveqn keygen."},
    {"master_key", &option_text, AT(contact.master_key), "FILE", .help = "The master's public key."},
    {"timeout", &option_seconds, AT(timeout), "SECONDS", "5",
     .help = "How long to try to reach the master. A wait, once begun, outlasts its restarts.", .max = 1e6,
     .above_min = true},
    {0},
};

static bool on_interrupted(void *context)
{
    (void)context;
    return interrupt_count() > 0;
}

static void on_progress(void *context, const json_t *summary)
{
    progress_update(context, summary);
}

static void on_notice(void *context, const char *message)
{
    (void)context;
    console_say("%s", message);
}

bool remote_open(remote_t *remote, const remote_options_t *options, err_t *err)
{
    client_options_t client = {.contact = options->contact,
                               .timeout = options->timeout,
                               .context = &remote->progress,
                               .interrupted = on_interrupted,
                               .progress = on_progress,
                               .notice = on_notice};
    *remote = (remote_t){.client = client_new(&client, err)};
    return remote->client != NULL;
}

void remote_close(remote_t *remote)
{
    if (remote->client)
        client_destroy(remote->client);
    progress_release(&remote->progress);
}

json_t *remote_wait(remote_t *remote, const char *id, err_t *err)
{
    interrupt_catch();
    json_t *summary = client_wait(remote->client, id, err);
    if (summary)
        progress_finish(&remote->progress, summary, remote->client);
    else if (interrupt_count() > 0)
        err_set(err, ERR_FAILED,
                "stopped waiting, and job %s goes on; see 'daveqn fetch' and 'daveqn cancel'", id);
    return summary;
}
