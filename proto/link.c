#include "proto/link.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "proto/socket.h"

/* Seconds. A local master that starts together with us is worth looking for eagerly. */
#define EAGER_PERIOD 1.0
#define EAGER_PAUSE 0.001
#define LEAST_PAUSE 0.02
#define MOST_PAUSE 0.25
#define ATTEMPT_TIMEOUT 12.0
#define FIRST_ROUND                                                                                          \
    2.0 /* for all of a host's addresses, well within a client's patience; then it doubles                   \
         */

enum {
    HANDSHAKE_TRIES = 4, /* before a key is blamed: a master that restarts can break a handshake too */
    MECHANISM_AT = 12,   /* where a ZMTP 3 greeting names its security mechanism, */
    GREETING_BYTES = 32, /* and where that name ends */
    GREETING_MILLISECONDS = 1000,
    NEVER_MILLISECONDS = 1000000000,
};

struct link {
    char *name;
    endpoint_t endpoint;
    bool encrypted;
    curve_key_t secret_key, public_key, master_key;

    void *context, *socket, *monitor; /* the last two are NULL between attempts */
    address_t address;
    bool connected, up, ended;
    zmq_msg_t frame;
    int fd;
    uint64_t bytes_received;

    size_t sockets, choice; /* sockets opened so far, and which of the host's addresses is next */
    size_t failed_attempts, failed_handshakes;
    double created_at, attempted_at;
    double deadline; /* the end of the attempt, or of the pause before the next one */
    err_t trouble;
    link_refusal_t refusal;
};

static bool load_keys(link_t *link, const contact_t *contact, err_t *err)
{
    link->encrypted = contact->key || contact->master_key;
    if (!link->encrypted)
        return true;
    if (!contact->key || !contact->master_key)
        return err_usage(err, "--key and --master-key go together: one is our secret key, and the other is "
                              "the master's public key");
    return keys_load_secret(contact->key, &link->secret_key, &link->public_key, err) &&
           keys_load_public(contact->master_key, &link->master_key, err);
}

static bool check_target(const link_t *link, err_t *err)
{
    if (link->endpoint.ipc || (link->endpoint.port > 0 && strcmp(link->endpoint.host, "*") != 0))
        return true;
    return err_usage(err, "cannot connect to %s: name the master's host and port", link->name);
}

link_t *link_new(const contact_t *contact, err_t *err)
{
    link_t *link = must_alloc(1, sizeof *link);
    link->name = must_strdup(contact->master ? contact->master : ENDPOINT_DEFAULT);
    link->created_at = machine_seconds();
    link->context = zmq_ctx_new();
    zmq_msg_init(&link->frame);
    err_set(&link->trouble, ERR_FAILED, "no answer");
    if ((link->context || err_fail(err, "cannot start ZeroMQ: %s", zmq_strerror(errno))) &&
        endpoint_parse(link->name, &link->endpoint, err) && check_target(link, err) &&
        load_keys(link, contact, err))
        return link;
    link_destroy(link);
    return NULL;
}

link_t *link_new_with_keys(const char *master, const curve_key_t *secret_key, const curve_key_t *master_key,
                           err_t *err)
{
    link_t *link = link_new(&(contact_t){.master = (char *)master}, err);
    if (!link)
        return NULL;
    link->encrypted = true;
    link->secret_key = *secret_key;
    link->master_key = *master_key;
    if (keys_derive_public(secret_key, &link->public_key, err))
        return link;
    link_destroy(link);
    return NULL;
}

void link_reset(link_t *link)
{
    if (link->socket) {
        zmq_socket_monitor(link->socket, NULL, 0);
        zmq_close(link->socket);
    }
    if (link->monitor)
        zmq_close(link->monitor);
    link->socket = link->monitor = NULL;
    link->connected = link->up = link->ended = false;

    double now = machine_seconds();
    bool eager = link->endpoint.ipc && now - link->created_at < EAGER_PERIOD;
    link->deadline =
        now + (eager ? EAGER_PAUSE : fmin(LEAST_PAUSE * (double)++link->failed_attempts, MOST_PAUSE));
}

void link_destroy(link_t *link)
{
    if (!link)
        return;
    link_reset(link);
    zmq_msg_close(&link->frame);
    while (link->context && zmq_ctx_term(link->context) != 0 && errno == EINTR)
        continue;
    free(link->name);
    free(link);
}

static bool open_sockets(link_t *link, err_t *err)
{
    char events[48];
    snprintf(events, sizeof events, "inproc://events-%zu", link->sockets++);
    link->socket = zmq_socket(link->context, ZMQ_DEALER);
    link->monitor = zmq_socket(link->context, ZMQ_PAIR);
    if (!link->socket || !link->monitor)
        return err_fail(err, "%s", zmq_strerror(errno));
    socket_prepare(link->socket, link->address.ipv6);
    socket_set(link->socket, ZMQ_RECONNECT_IVL, NEVER_MILLISECONDS);
    socket_set(link->monitor, ZMQ_LINGER, 0);
    if (link->encrypted) {
        zmq_setsockopt(link->socket, ZMQ_CURVE_SERVERKEY, link->master_key.text, sizeof(curve_key_t));
        zmq_setsockopt(link->socket, ZMQ_CURVE_PUBLICKEY, link->public_key.text, sizeof(curve_key_t));
        zmq_setsockopt(link->socket, ZMQ_CURVE_SECRETKEY, link->secret_key.text, sizeof(curve_key_t));
    }
    if (zmq_socket_monitor(link->socket, events, ZMQ_EVENT_ALL) != 0 ||
        zmq_connect(link->monitor, events) != 0 || zmq_connect(link->socket, link->address.text) != 0)
        return err_fail(err, "%s", zmq_strerror(errno));
    return true;
}

/* An address that drops packets must not use up the time of the others. */
static double attempt_seconds(const link_t *link)
{
    size_t choices = link->address.choices;
    if (choices <= 1)
        return ATTEMPT_TIMEOUT;
    size_t rounds = link->failed_attempts / choices;
    return fmin(FIRST_ROUND / (double)choices * exp2((double)rounds), ATTEMPT_TIMEOUT);
}

static void start_attempt(link_t *link)
{
    err_t *trouble = &link->trouble;
    bool missing = link->endpoint.ipc && access(link->endpoint.host, W_OK) != 0;
    if (missing)
        err_set(trouble, ERR_FAILED, "%s", strerror(errno));
    link->attempted_at = machine_seconds();
    if (missing || !endpoint_resolve(&link->endpoint, link->choice++, &link->address, trouble) ||
        !open_sockets(link, trouble))
        link_reset(link);
    else
        link->deadline = machine_seconds() + attempt_seconds(link);
}

/* ZeroMQ does not say reliably why a handshake failed, so this reads the server's own greeting, which has
 * the name of its security mechanism. Returns how many bytes came. */
static size_t read_greeting(const link_t *link, char greeting[static GREETING_BYTES])
{
    static const uint8_t ours[MECHANISM_AT] = {0xff, [9] = 0x7f, 3, 0};
    void *stream = zmq_socket(link->context, ZMQ_STREAM);
    if (!stream)
        return 0;
    socket_prepare(stream, link->address.ipv6);
    socket_set(stream, ZMQ_RCVTIMEO, GREETING_MILLISECONDS);
    zmq_connect(stream, link->address.text);

    size_t count = 0;
    for (bool greeted = false; count < GREETING_BYTES; greeted = true) {
        char id[256];
        int id_size = zmq_recv(stream, id, sizeof id, 0);
        int size = id_size < 0 ? -1 : zmq_recv(stream, greeting + count, GREETING_BYTES - count, 0);
        if (size < 0 || (size == 0 && greeted)) /* an empty frame marks both ends of a connection */
            break;
        count += (size_t)size;
        if (!greeted && zmq_send(stream, id, (size_t)id_size, ZMQ_SNDMORE | ZMQ_DONTWAIT) >= 0)
            zmq_send(stream, ours, sizeof ours, ZMQ_DONTWAIT);
    }
    zmq_close(stream);
    return count;
}

/* False, with the reason, if what answers there will never accept us. */
static bool may_accept_us(link_t *link, err_t *err)
{
    char greeting[GREETING_BYTES + 1] = "";
    size_t size = read_greeting(link, greeting);
    link->failed_handshakes = size < GREETING_BYTES ? 0 : link->failed_handshakes + 1;
    if (size > 0 && (uint8_t)greeting[0] != 0xff)
        return err_fail(err, "what listens at %s is not a daveqn master", link->name);
    if (size < GREETING_BYTES)
        return true;
    bool encrypted = strcmp(greeting + MECHANISM_AT, "CURVE") == 0;
    if (encrypted && !link->encrypted)
        return err_fail(err,
                        "the master at %s requires keys: give --key and --master-key, or see 'daveqn join'",
                        link->name);
    if (!encrypted && link->encrypted)
        return err_fail(err, "the master at %s was started without keys, so it cannot prove who it is",
                        link->name);
    if (!encrypted || link->failed_handshakes < HANDSHAKE_TRIES)
        return true;
    link->refusal = REFUSED_MASTER_KEY;
    return err_fail(err, "the master at %s does not hold the key that --master-key names", link->name);
}

static link_event_t fail_attempt(link_t *link, const char *cause, err_t *err)
{
    err_set(&link->trouble, ERR_FAILED, "%s", cause);
    bool rebuffed =
        link->connected && machine_seconds() - link->attempted_at < ATTEMPT_TIMEOUT / 2; /* not slow */
    link_reset(link);
    return !rebuffed || may_accept_us(link, err) ? LINK_IDLE : LINK_REFUSED;
}

static link_event_t handle_event(link_t *link, socket_event_t event, err_t *err)
{
    switch (event.kind) {
    case ZMQ_EVENT_CONNECTED:
        link->connected = true;
        link->fd = (int)event.value;
        return LINK_IDLE;
    case ZMQ_EVENT_HANDSHAKE_SUCCEEDED:
        link->up = true;
        link->failed_attempts = link->failed_handshakes = 0;
        link->choice--; /* this address works */
        err_set(&link->trouble, ERR_FAILED, "no answer");
        return LINK_UP;
    case ZMQ_EVENT_HANDSHAKE_FAILED_AUTH:
        link_reset(link);
        link->refusal = REFUSED_OUR_KEY;
        err_set(err, ERR_FAILED,
                "the master at %s refused our key: %s is on neither of its allow-lists, or was revoked",
                link->name, link->public_key.text);
        return LINK_REFUSED;
    case ZMQ_EVENT_CONNECT_RETRIED:
    case ZMQ_EVENT_DISCONNECTED:
        link->ended = link->up;
        if (link->up)
            return LINK_IDLE;
        return fail_attempt(link, link->connected ? "the handshake failed" : "nothing listens there", err);
    default:
        return LINK_IDLE;
    }
}

/* Frames that came before the end of a connection are delivered before it. */
static link_event_t look(link_t *link, bool has_events, err_t *err)
{
    if (link->up && socket_receive_message(link->socket, &link->frame))
        return LINK_FRAME;
    socket_event_t event;
    while (has_events && link->monitor && !link->ended && socket_next_event(link->monitor, &event)) {
        link_event_t outcome = handle_event(link, event, err);
        if (outcome != LINK_IDLE)
            return outcome;
    }
    if (!link->ended)
        return LINK_IDLE;
    if (socket_receive_message(link->socket, &link->frame))
        return LINK_FRAME;
    link_reset(link);
    return LINK_DOWN;
}

static void meet_deadline(link_t *link)
{
    if (link->up || machine_seconds() < link->deadline)
        return;
    if (!link->socket) {
        start_attempt(link);
        return;
    }
    err_set(&link->trouble, ERR_FAILED, "no answer");
    link_reset(link);
}

link_event_t link_next(link_t *link, double timeout, err_t *err)
{
    double until = machine_seconds() + timeout;
    link_event_t event = LINK_IDLE;
    do {
        if (link->ended)
            return look(link, false, err);
        meet_deadline(link);
        double seconds = (link->up ? until : fmin(until, link->deadline)) - machine_seconds();
        int milliseconds = (int)ceil(fmax(seconds, 0) * 1e3);
        zmq_pollitem_t items[] = {{link->monitor, 0, ZMQ_POLLIN, 0}, {link->socket, 0, ZMQ_POLLIN, 0}};
        int ready =
            link->socket ? zmq_poll(items, link->up ? 2 : 1, milliseconds) : poll(NULL, 0, milliseconds);
        if (ready < 0)
            return LINK_IDLE;
        if (ready > 0)
            event = look(link, items[0].revents != 0, err);
    } while (event == LINK_IDLE && machine_seconds() < until);
    return event;
}

reader_t link_frame(link_t *link)
{
    return reader_of(zmq_msg_data(&link->frame), zmq_msg_size(&link->frame));
}

void link_send(link_t *link, const void *frame, size_t size)
{
    if (link->up)
        socket_send(link->socket, frame, size, 0);
}

bool link_is_receiving(link_t *link)
{
    uint64_t before = link->bytes_received;
    link->bytes_received = link->up ? socket_bytes_received(link->fd) : 0;
    return link->bytes_received > before;
}

link_refusal_t link_refusal(const link_t *link)
{
    return link->refusal;
}

const char *link_name(const link_t *link)
{
    return link->name;
}

const char *link_trouble(const link_t *link)
{
    return link->trouble.message;
}
