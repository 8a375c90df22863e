#include "cli/connection.h"

#include "cli/console.h"
#include "cli/interrupt.h"
#include "config/home.h"

#define AT(field) offsetof(connection_options_t, field)

const option_t connection_option_rows[] = {
    {"master", &option_text, AT(contact.master), "ENDPOINT",
     .help = "The master: tcp://HOST:PORT, HOST:PORT or ipc://PATH. By default it is the one that `daveqn "
             "join` or "
             "`daveqn setup` saved with its keys, or else " ENDPOINT_DEFAULT ".",
     .check = endpoint_check},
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

bool connection_open(master_connection_t *connection, const connection_options_t *options, err_t *err)
{
    contact_t saved = {0};
    bool ok = saved_client_for(&options->contact, &saved, err);
    client_options_t client = {.contact = saved.master || saved.key ? saved : options->contact,
                               .timeout = options->timeout,
                               .context = &connection->progress,
                               .interrupted = on_interrupted,
                               .progress = on_progress,
                               .notice = on_notice};
    *connection = (master_connection_t){.client = ok ? client_new(&client, err) : NULL};
    options_release(saved_client_groups, &saved);
    if (!connection->client)
        err->kind = ERR_USAGE; /* the endpoint or a key */
    return connection->client != NULL;
}

void connection_close(master_connection_t *connection)
{
    if (connection->client)
        client_destroy(connection->client);
    progress_release(&connection->progress);
}

json_t *connection_wait(master_connection_t *connection, const char *id, err_t *err)
{
    interrupt_catch();
    json_t *summary = client_wait(connection->client, id, err);
    if (summary)
        progress_finish(&connection->progress, summary, connection->client);
    else if (interrupt_count() > 0)
        err_set(err, ERR_FAILED,
                "stopped waiting, and job %s goes on; see 'daveqn fetch' and 'daveqn cancel'", id);
    return summary;
}
