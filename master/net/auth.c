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

struct gate {
    curve_key_t secret_key, public_key;
    allow_list_t workers, clients;
    double read_at, refreshed_at;
    zsock_t *socket;
};

static bool open_gate(gate_t *gate, const master_options_t *options, err_t *err)
{
    if (!options->allow_workers || !options->allow_clients)
        return err_usage(err, "--key needs --allow-workers and --allow-clients, which say who may connect");
    gate->workers.path = options->allow_workers;
    gate->clients.path = options->allow_clients;
    if (!keys_load_secret(options->key, &gate->secret_key, &gate->public_key, err) ||
        !keys_load_list(gate->workers.path, &gate->workers.keys, err) ||
        !keys_load_list(gate->clients.path, &gate->clients.keys, err))
        return false;
    gate->socket = zsock_new_rep("@inproc://zeromq.zap.01");
    return gate->socket || err_fail(err, "cannot start authentication: %s", zmq_strerror(errno));
}

gate_t *gate_new(const master_options_t *options, err_t *err)
{
    gate_t *gate = must_alloc(1, sizeof *gate);
    if (open_gate(gate, options, err))
        return gate;
    gate_destroy(gate);
    return NULL;
}

void gate_destroy(gate_t *gate)
{
    if (!gate)
        return;
    zsock_destroy(&gate->socket);
    free(gate->workers.keys.items);
    free(gate->clients.keys.items);
    free(gate);
}

void gate_guard(const gate_t *gate, zsock_t *socket)
{
    zsock_set_zap_domain(socket, "daveqn");
    zsock_set_curve_server(socket, 1);
    zsock_set_curve_secretkey(socket, gate->secret_key.text);
}

zsock_t *gate_socket(const gate_t *gate)
{
    return gate->socket;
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

static void read_lists(gate_t *gate)
{
    if (machine_seconds() - gate->read_at < HANDSHAKE_INTERVAL)
        return;
    read_list(&gate->workers);
    read_list(&gate->clients);
    gate->read_at = machine_seconds();
}

bool gate_refresh(gate_t *gate)
{
    if (machine_seconds() - gate->refreshed_at < REFRESH_INTERVAL)
        return false;
    read_lists(gate);
    gate->refreshed_at = machine_seconds();
    return true;
}

unsigned gate_roles(const gate_t *gate, const char *key)
{
    return (keys_contain(&gate->workers.keys, key) ? ROLE_WORKER : ROLE_NONE) |
           (keys_contain(&gate->clients.keys, key) ? ROLE_CLIENT : ROLE_NONE);
}

/* The key becomes the connection's User-Id, which ZeroMQ attaches to each of its messages. */
static void answer(gate_t *gate, zmsg_t *request)
{
    zframe_t *frames[ZAP_FRAMES] = {zmsg_first(request)};
    for (size_t i = 1; i < ZAP_FRAMES && frames[i - 1]; i++)
        frames[i] = zmsg_next(request);
    curve_key_t key = {""};
    if (frames[ZAP_KEY] && zframe_streq(frames[ZAP_MECHANISM], "CURVE") &&
        zframe_size(frames[ZAP_KEY]) == KEY_BYTES)
        zmq_z85_encode(key.text, zframe_data(frames[ZAP_KEY]), KEY_BYTES);

    read_lists(gate);
    bool allowed = gate_roles(gate, key.text) != ROLE_NONE;
    if (!allowed && frames[ZAP_ADDRESS])
        log_rationed("refused a peer at %.*s: its key %s is on neither allow-list",
                     (int)zframe_size(frames[ZAP_ADDRESS]), (const char *)zframe_data(frames[ZAP_ADDRESS]),
                     key.text);
    zsock_send(gate->socket, "sfsssz", "1.0", frames[ZAP_ID], allowed ? "200" : "400", "",
               allowed ? key.text : "");
}

void gate_serve(gate_t *gate)
{
    while (zsock_events(gate->socket) & ZMQ_POLLIN) {
        zmsg_t *request = zmsg_recv(gate->socket);
        if (request)
            answer(gate, request);
        zmsg_destroy(&request);
    }
}
