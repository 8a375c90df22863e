#include "master/net/server.h"

#include <stdatomic.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "common/log.h"
#include "common/machine.h"
#include "master/net/auth.h"
#include "master/net/connections.h"
#include "master/net/listen.h"
#include "proto/keys.h"
#include "proto/socket.h"
#include "proto/wire.h"

#define FAREWELL_SECONDS 0.5 /* for a BYE to get out before its connection is shut */
#define SETTLING_SECONDS 1.0 /* without a backlog, after which a large frame has surely left */
#define TURN_SECONDS 0.005   /* of reading, before the rest of the loop has its turn */

enum {
    LARGE_FRAME_BYTES = 64 << 10,
    MOST_QUEUED_BYTES = 64 << 20, /* to one peer, in large frames, besides the newest */
    STRIKES = 2, /* readings of the lists that must lack a key, as one may catch a file being rewritten */
};

/* The bytes of large frames that ZeroMQ still holds for a peer, plus one while the connection lives. */
typedef atomic_size_t backlog_t;

typedef struct {
    backlog_t *backlog;
    size_t size;
    uint8_t bytes[];
} parcel_t;

typedef struct {
    uint8_t size, bytes[UINT8_MAX];
} routing_id_t;

typedef struct {
    routing_id_t id;
    int fd;
    curve_key_t key; /* empty without encryption */
    unsigned roles, strikes;
    bool enrolling; /* its key is a token's, so the master never sees its frames */
    peer_t *peer;
    backlog_t *backlog;
    bool ended;            /* the master is yet to be told */
    double large_frame_at; /* when a large frame was last known to be on its way, or 0 */
    bool deaf;             /* its queue overflowed */
    double shut_at;        /* 0 unless it is to be shut */
} connection_t;

struct server {
    zsock_t *router;
    char *endpoint;
    auth_t *auth; /* NULL without encryption */
    connections_t *connections;
    zhashx_t *by_routing_id; /* the connections that have a peer */
    bool any_ended;
    master_t *master;
    uv_poll_t router_poll, connections_poll, auth_poll;
    uv_prepare_t recheck;
    uv_idle_t unread;
};

static size_t hash_id(const void *key)
{
    const routing_id_t *id = key;
    return XXH3_64bits(id->bytes, id->size);
}

static int compare_ids(const void *a, const void *b)
{
    const routing_id_t *first = a, *second = b;
    return first->size != second->size ? first->size - second->size
                                       : memcmp(first->bytes, second->bytes, first->size);
}

static void reduce_backlog(backlog_t *backlog, size_t size)
{
    if (atomic_fetch_sub(backlog, size) == size)
        free(backlog);
}

static void destroy_connection(void **item)
{
    connection_t *connection = *item;
    reduce_backlog(connection->backlog, 1);
    free(connection);
    *item = NULL;
}

static bool open_sockets(server_t *server, const master_options_t *options, err_t *err)
{
    if (!options->key && (options->allow_workers || options->allow_clients))
        return err_usage(err, "an allow-list needs --key, the master's own secret key");
    if (!options->key && options->members)
        return err_usage(err, "--members needs --key, the master's own secret key");
    server->router = zsock_new(ZMQ_ROUTER);
    if (!server->router)
        return err_fail(err, "cannot make a socket: %s", zmq_strerror(errno));
    if (options->key) {
        server->auth = auth_new(options, err);
        if (!server->auth)
            return false;
        auth_guard(server->auth, server->router);
    }
    server->connections = connections_new(server->router, err);
    server->endpoint = server->connections ? listen_bind(server->router, options, err) : NULL;
    return server->endpoint != NULL;
}

server_t *server_new(const master_options_t *options, err_t *err)
{
    zsys_handler_set(NULL);
    zsys_set_logstream(stderr);
    server_t *server = must_alloc(1, sizeof *server);
    server->by_routing_id = zhashx_new();
    zhashx_set_key_hasher(server->by_routing_id, hash_id);
    zhashx_set_key_comparator(server->by_routing_id, compare_ids);
    zhashx_set_key_duplicator(server->by_routing_id, NULL);
    zhashx_set_key_destructor(server->by_routing_id, NULL);
    zhashx_set_destructor(server->by_routing_id, destroy_connection);
    if (open_sockets(server, options, err))
        return server;
    server_destroy(server);
    return NULL;
}

void server_destroy(server_t *server)
{
    if (!server)
        return;
    connections_destroy(server->connections);
    zsock_destroy(&server->router);
    auth_destroy(server->auth);
    zhashx_destroy(&server->by_routing_id);
    if (server->endpoint)
        listen_clean_up(server->endpoint);
    free(server->endpoint);
    free(server);
}

const char *server_endpoint(const server_t *server)
{
    return server->endpoint;
}

static void mark_ended(server_t *server, connection_t *connection)
{
    connection->ended = server->any_ended = true;
}

void server_close(void *connection)
{
    connection_t *closing = connection;
    if (closing->shut_at == 0)
        closing->shut_at = machine_seconds() + FAREWELL_SECONDS;
}

/* ZeroMQ calls this from its own thread. */
static void destroy_parcel(void *bytes, void *hint)
{
    (void)bytes;
    parcel_t *parcel = hint;
    reduce_backlog(parcel->backlog, parcel->size);
    free(parcel);
}

static void pack(zmq_msg_t *message, backlog_t *backlog, const void *frame, size_t size)
{
    if (size < LARGE_FRAME_BYTES) {
        zmq_msg_init_size(message, size);
        memcpy(zmq_msg_data(message), frame, size);
        return;
    }
    parcel_t *parcel = must_resize(NULL, 1, sizeof *parcel + size);
    parcel->backlog = backlog;
    parcel->size = size;
    memcpy(parcel->bytes, frame, size);
    atomic_fetch_add(backlog, size);
    zmq_msg_init_data(message, parcel->bytes, size, destroy_parcel, parcel);
}

/* A peer that does not read is cut off, unless it is just slow to take a large frame. */
void server_send(server_t *server, void *connection, const void *frame, size_t size)
{
    connection_t *to = connection;
    void *router = zsock_resolve(server->router);
    size_t queued = atomic_load(to->backlog) - 1;
    if (to->ended || (size >= LARGE_FRAME_BYTES && queued > MOST_QUEUED_BYTES))
        return;
    if (!socket_send(router, to->id.bytes, to->id.size, ZMQ_SNDMORE)) {
        if (errno == EHOSTUNREACH)
            mark_ended(server, to);
        to->deaf |= !to->ended && to->large_frame_at == 0;
        return;
    }
    if (size >= LARGE_FRAME_BYTES)
        to->large_frame_at = machine_seconds();
    zmq_msg_t message;
    pack(&message, to->backlog, frame, size);
    while (zmq_msg_send(&message, router, ZMQ_DONTWAIT) < 0 && errno == EINTR)
        continue;
    zmq_msg_close(&message);
}

static void forget(server_t *server, connection_t *connection)
{
    connection->ended = true;
    master_disconnect(server->master, connection->peer);
    zhashx_delete(server->by_routing_id, &connection->id);
}

static void forget_ended(server_t *server)
{
    while (server->any_ended) {
        server->any_ended = false;
        zlistx_t *ended = zlistx_new();
        for (connection_t *each = zhashx_first(server->by_routing_id); each;
             each = zhashx_next(server->by_routing_id))
            if (each->ended)
                zlistx_add_end(ended, each);
        for (connection_t *each = zlistx_first(ended); each; each = zlistx_next(ended))
            forget(server, each);
        zlistx_destroy(&ended);
    }
}

static void follow_closings(server_t *server)
{
    for (int fd; (fd = connections_next_closed(server->connections)) >= 0;)
        for (connection_t *each = zhashx_first(server->by_routing_id); each;
             each = zhashx_next(server->by_routing_id))
            if (each->fd == fd)
                mark_ended(server, each);
}

/* A socket for both families shows an IPv4 peer with a prefix. */
static const char *address_of(zmq_msg_t *frame)
{
    static const char mapped[] = "::ffff:";
    const char *address = zmq_msg_gets(frame, "Peer-Address");
    if (!address)
        return "?";
    return strncmp(address, mapped, strlen(mapped)) == 0 ? address + strlen(mapped) : address;
}

static connection_t *add_connection(server_t *server, const routing_id_t *id, zmq_msg_t *frame,
                                    const char *key)
{
    follow_closings(
        server); /* the end of the descriptor's previous connection must not be taken for this one's */
    connection_t *connection = must_alloc(1, sizeof *connection);
    connection->id = *id;
    connection->fd = zmq_msg_get(frame, ZMQ_SRCFD);
    wire_set_text(connection->key.text, sizeof connection->key.text, key);
    connection->roles = server->auth ? auth_roles(server->auth, key) : ROLE_WORKER | ROLE_CLIENT;
    connection->enrolling = connection->roles == ROLE_NONE && auth_is_token(server->auth, key);
    connection->backlog = must_alloc(1, sizeof *connection->backlog);
    atomic_init(connection->backlog, 1);
    connection->peer = master_connect(server->master, connection, address_of(frame), connection->roles);
    master_set_key(connection->peer, connection->key.text);
    zhashx_insert(server->by_routing_id, &connection->id, connection);
    if (!connections_is_open(server->connections, connection->fd))
        mark_ended(server, connection);
    return connection;
}

/* Peers may choose their routing ids, so an id counts only with the descriptor and the key that first had it.
 */
static connection_t *find_sender(server_t *server, const routing_id_t *id, zmq_msg_t *frame)
{
    const char *user = server->auth ? zmq_msg_gets(frame, "User-Id") : NULL;
    const char *key = user ? user : "";
    connection_t *known = zhashx_lookup(server->by_routing_id, id);
    if (known && known->fd == zmq_msg_get(frame, ZMQ_SRCFD) && strcmp(known->key.text, key) == 0)
        return known;
    if (known)
        forget(server, known);
    return add_connection(server, id, frame, key);
}

static void say_last_word(server_t *server, connection_t *connection, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    server_send(server, connection, frame.data, frame.size);
    writer_release(&frame);
    server_close(connection);
}

/* The holder of a token gets one frame and one answer for each connection. */
static void take_enrolment(server_t *server, connection_t *sender, zmq_msg_t *frame)
{
    if (sender->shut_at > 0)
        return;
    message_t message;
    err_t err;
    if (!wire_decode(zmq_msg_data(frame), zmq_msg_size(frame), &message, &err) ||
        message.type != WIRE_ENROL) {
        master_expel(server->master, sender->peer, "a token is good only for joining");
        return;
    }
    switch (auth_enrol(server->auth, sender->key.text, address_of(frame), &message.enrol, &err)) {
    case ENROL_DONE:
        message.type = WIRE_ENROLLED;
        say_last_word(server, sender, &message);
        break;
    case ENROL_LATER:
        say_last_word(server, sender,
                      &(message_t){.type = WIRE_BYE, .bye = {true, "its file of members is locked"}});
        break;
    case ENROL_REFUSED:
        master_expel(server->master, sender->peer, err.message);
        break;
    }
}

static bool receive_message(server_t *server)
{
    void *router = zsock_resolve(server->router);
    routing_id_t id;
    int size = socket_receive(router, id.bytes, sizeof id.bytes);
    if (size < 0)
        return false;
    id.size = (uint8_t)min_size((size_t)size, sizeof id.bytes);
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    socket_receive_message(router, &frame);

    connection_t *sender = find_sender(server, &id, &frame);
    if (zmq_msg_more(&frame))
        master_expel(server->master, sender->peer, "a message of several frames");
    else if (sender->enrolling)
        take_enrolment(server, sender, &frame);
    else
        master_receive(server->master, sender->peer, zmq_msg_data(&frame), zmq_msg_size(&frame));
    connections_note_message(server->connections, sender->fd, master_has_admitted(sender->peer));
    while (zmq_msg_more(&frame))
        socket_receive_message(router, &frame);
    zmq_msg_close(&frame);
    return true;
}

static void receive_messages(server_t *server)
{
    double until = machine_seconds() + TURN_SECONDS;
    while (receive_message(server) && machine_seconds() < until)
        continue;
    forget_ended(server); /* only now, so that a connection's last words are heard */
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    server_t *server = poll->data;
    if (poll == &server->auth_poll)
        auth_serve(server->auth);
    if (poll == &server->connections_poll)
        follow_closings(server);
    receive_messages(server);
}

static void on_unread(uv_idle_t *idle)
{
    uv_idle_stop(idle);
    receive_messages(idle->data);
}

/* ZMQ_FD signals only edges, and a send can swallow one, so look again before the loop sleeps. */
static void on_recheck(uv_prepare_t *prepare)
{
    server_t *server = prepare->data;
    if (server->any_ended || (zsock_events(server->router) & ZMQ_POLLIN))
        uv_idle_start(&server->unread, on_unread);
}

static void watch(server_t *server, uv_loop_t *loop, uv_poll_t *poll, zsock_t *socket)
{
    uv_poll_init(loop, poll, zsock_fd(socket));
    poll->data = server;
    uv_poll_start(poll, UV_READABLE, on_readable);
}

void server_start(server_t *server, uv_loop_t *loop, master_t *master)
{
    server->master = master;
    server->recheck.data = server->unread.data = server;
    uv_idle_init(loop, &server->unread);
    uv_prepare_init(loop, &server->recheck);
    uv_prepare_start(&server->recheck, on_recheck);
    watch(server, loop, &server->router_poll, server->router);
    watch(server, loop, &server->connections_poll, connections_socket(server->connections));
    follow_closings(server);
    if (!server->auth)
        return;
    watch(server, loop, &server->auth_poll, auth_socket(server->auth));
    auth_serve(server->auth);
}

static void apply_allow_lists(server_t *server, connection_t *connection)
{
    unsigned roles = auth_roles(server->auth, connection->key.text);
    connection->strikes = connection->roles & ~roles ? connection->strikes + 1 : 0;
    if (connection->strikes > 0 && connection->strikes < STRIKES)
        return;
    connection->roles = roles;
    master_set_roles(server->master, connection->peer, roles);
}

/* The descriptor is shut only if the routing id still leads somewhere, or it may be someone else's by now. */
static void shut(server_t *server, connection_t *connection)
{
    writer_t ping = {0};
    wire_encode(&(message_t){.type = WIRE_PING}, &ping);
    server_send(server, connection, ping.data, ping.size);
    writer_release(&ping);
    if (!connection->ended)
        connections_shut(server->connections, connection->fd);
    mark_ended(server, connection);
}

/* With keys, ZeroMQ lets go of a frame once it is encrypted, so only the system knows when it has left. */
static void follow_large_frame(const server_t *server, connection_t *connection, double now)
{
    if (connection->large_frame_at == 0)
        return;
    if (atomic_load(connection->backlog) > 1 || connections_has_backlog(server->connections, connection->fd))
        connection->large_frame_at = now;
    else if (now - connection->large_frame_at > SETTLING_SECONDS)
        connection->large_frame_at = 0;
}

void server_tick(server_t *server)
{
    follow_closings(server);
    receive_messages(server);
    connections_sweep(server->connections);
    master_count_refusals(server->master, connections_take_refusals(server->connections));
    bool refreshed = server->auth && auth_refresh(server->auth);
    double now = machine_seconds();
    for (connection_t *each = zhashx_first(server->by_routing_id); each;
         each = zhashx_next(server->by_routing_id)) {
        if (connections_is_moving(server->connections, each->fd))
            master_heard(server->master, each->peer);
        follow_large_frame(server, each, now);
        if (refreshed)
            apply_allow_lists(server, each);
        if (each->deaf && each->shut_at == 0) {
            log_rationed("closed a connection: its peer does not read");
            each->shut_at = now;
        }
        if (each->shut_at > 0 && now >= each->shut_at)
            shut(server, each);
    }
}
