#include "master/net/auth.h"

#include "common/alloc.h"
#include "common/log.h"
#include "common/machine.h"
#include "proto/keys.h"
#include "proto/wire.h"

/* Seconds between readings of the lists. */
#define REFRESH_INTERVAL 0.4
#define HANDSHAKE_INTERVAL 0.005

/* The frames of a request, from ZeroMQ's RFC 27. */
enum { ZAP_VERSION, ZAP_ID, ZAP_DOMAIN, ZAP_ADDRESS, ZAP_ROUTING_ID, ZAP_MECHANISM, ZAP_KEY, ZAP_FRAMES };

typedef struct {
    const char *path;
    key_list_t keys;
    bool faulty;
} allow_list_t;

struct auth {
    curve_key_t secret_key, public_key;
    allow_list_t workers, clients;
    double read_at, refreshed_at;
    zsock_t *socket;
};

static bool open_gate(auth_t *auth, const master_options_t *options, err_t *err)
{
    if (!options->allow_workers || !options->allow_clients)
        return err_usage(err, "--key needs --allow-workers and --allow-clients, which say who may connect");
    auth->workers.path = options->allow_workers;
    auth->clients.path = options->allow_clients;
    if (!keys_load_secret(options->key, &auth->secret_key, &auth->public_key, err) ||
        !keys_load_list(auth->workers.path, &auth->workers.keys, err) ||
        !keys_load_list(auth->clients.path, &auth->clients.keys, err))
        return false;
    auth->socket = zsock_new_rep("@inproc://zeromq.zap.01");
    return auth->socket || err_fail(err, "cannot start authentication: %s", zmq_strerror(errno));
}

auth_t *auth_new(const master_options_t *options, err_t *err)
{
    auth_t *auth = must_alloc(1, sizeof *auth);
    if (open_gate(auth, options, err))
        return auth;
    auth_destroy(auth);
    return NULL;
}

void auth_destroy(auth_t *auth)
{
    if (!auth)
        return;
    zsock_destroy(&auth->socket);
    free(auth->workers.keys.items);
    free(auth->clients.keys.items);
    free(auth);
}

void auth_guard(const auth_t *auth, zsock_t *socket)
{
    zsock_set_zap_domain(socket, "daveqn");
    zsock_set_curve_server(socket, 1);
    zsock_set_curve_secretkey(socket, auth->secret_key.text);
}

zsock_t *auth_socket(const auth_t *auth)
{
    return auth->socket;
}

/* A key that cannot be read is not allowed. */
static void read_list(allow_list_t *list)
{
    err_t err;
    free(list->keys.items);
    bool ok = keys_load_list(list->path, &list->keys, &err);
    if (!ok && !list->faulty)
        log_error("an allow-list is faulty, and only the keys that could be read count: %s", err.message);
    list->faulty = !ok;
}

static void read_lists(auth_t *auth)
{
    if (machine_seconds() - auth->read_at < HANDSHAKE_INTERVAL)
        return;
    read_list(&auth->workers);
    read_list(&auth->clients);
    auth->read_at = machine_seconds();
}

bool auth_refresh(auth_t *auth)
{
    if (machine_seconds() - auth->refreshed_at < REFRESH_INTERVAL)
        return false;
    read_lists(auth);
    auth->refreshed_at = machine_seconds();
    return true;
}

unsigned auth_roles(const auth_t *auth, const char *key)
{
    return (keys_contain(&auth->workers.keys, key) ? ROLE_WORKER : ROLE_NONE) |
           (keys_contain(&auth->clients.keys, key) ? ROLE_CLIENT : ROLE_NONE);
}

/* The key becomes the connection's User-Id, which ZeroMQ attaches to each of its messages. */
static void answer(auth_t *auth, zmsg_t *request)
{
    zframe_t *frames[ZAP_FRAMES] = {zmsg_first(request)};
    for (size_t i = 1; i < ZAP_FRAMES && frames[i - 1]; i++)
        frames[i] = zmsg_next(request);
    curve_key_t key = {""};
    if (frames[ZAP_KEY] && zframe_streq(frames[ZAP_MECHANISM], "CURVE") &&
        zframe_size(frames[ZAP_KEY]) == KEY_BYTES)
        zmq_z85_encode(key.text, zframe_data(frames[ZAP_KEY]), KEY_BYTES);

    read_lists(auth);
    bool allowed = auth_roles(auth, key.text) != ROLE_NONE;
    if (!allowed && frames[ZAP_ADDRESS])
        log_rationed("refused a peer at %.*s: its key %s is on neither allow-list",
                     (int)zframe_size(frames[ZAP_ADDRESS]), (const char *)zframe_data(frames[ZAP_ADDRESS]),
                     key.text);
    zsock_send(auth->socket, "sfsssz", "1.0", frames[ZAP_ID], allowed ? "200" : "400", "",
               allowed ? key.text : "");
}

void auth_serve(auth_t *auth)
{
    while (zsock_events(auth->socket) & ZMQ_POLLIN) {
        zmsg_t *request = zmsg_recv(auth->socket);
        if (request)
            answer(auth, request);
        zmsg_destroy(&request);
    }
}
