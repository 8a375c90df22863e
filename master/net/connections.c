#include "master/net/connections.h"

#include <sys/resource.h>

#include "common/alloc.h"
#include "common/log.h"
#include "common/machine.h"
#include "master/cluster/limits.h"
#include "proto/socket.h"
#include "proto/wire.h"

#define EVENTS_ENDPOINT "inproc://connections"
#define REFUSAL_EVENTS (ZMQ_EVENT_HANDSHAKE_FAILED_AUTH | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL)
#define STRANGER_SECONDS 15.0 /* longer than ZeroMQ's handshake may take */

enum {
    MOST_CONNECTIONS = 2 * LIMIT_PEERS,
    SPARE_DESCRIPTORS = 128, /* for state files and the rest of the process */
    STRANGER_BYTES = 64 << 10,
    BACKLOG_BYTES = 4096, /* unsent; heartbeats alone do not amount to this while a peer counts as present */
};

typedef struct {
    bool open, shut, admitted;
    bool delivered;                       /* since the last sweep */
    bool receiving, draining, backlogged; /* before it */
    double opened_at;
    uint64_t received, accounted; /* the difference belongs to a message that has not ended */
    uint64_t unsent, acknowledged;
} descriptor_t;

struct connections {
    zsock_t *router, *monitor;
    descriptor_t *descriptors; /* by descriptor */
    size_t capacity, open, most_open;
    uint64_t refusals;
};

/* Raises the limit on descriptors as far as it may, and returns how many are left for connections. */
static size_t claim_descriptors(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = max_size(limit.rlim_cur, min_size(limit.rlim_max, (size_t)2 * MOST_CONNECTIONS));
    setrlimit(RLIMIT_NOFILE, &limit);
    return min_size(MOST_CONNECTIONS, limit.rlim_cur - min_size(SPARE_DESCRIPTORS, limit.rlim_cur / 2));
}

connections_t *connections_new(zsock_t *router, err_t *err)
{
    connections_t *connections = must_alloc(1, sizeof *connections);
    *connections =
        (connections_t){.router = router, .monitor = zsock_new(ZMQ_PAIR), .most_open = claim_descriptors()};
    if (connections->monitor) {
        zsock_set_rcvhwm(connections->monitor, 0); /* a full queue of events would block ZeroMQ's thread */
        if (zmq_socket_monitor(zsock_resolve(router), EVENTS_ENDPOINT,
                               ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_DISCONNECTED | REFUSAL_EVENTS) == 0 &&
            zsock_connect(connections->monitor, EVENTS_ENDPOINT) == 0)
            return connections;
    }
    err_set(err, ERR_FAILED, "cannot watch the socket: %s", zmq_strerror(errno));
    connections_destroy(connections);
    return NULL;
}

void connections_destroy(connections_t *connections)
{
    if (!connections)
        return;
    zmq_socket_monitor(zsock_resolve(connections->router), NULL, 0);
    zsock_destroy(&connections->monitor);
    free(connections->descriptors);
    free(connections);
}

zsock_t *connections_socket(const connections_t *connections)
{
    return connections->monitor;
}

bool connections_is_open(const connections_t *connections, int fd)
{
    return fd >= 0 && (size_t)fd < connections->capacity && connections->descriptors[fd].open;
}

void connections_shut(connections_t *connections, int fd)
{
    if (!connections_is_open(connections, fd) || connections->descriptors[fd].shut)
        return;
    connections->descriptors[fd].shut = true;
    shutdown(fd, SHUT_RDWR);
}

static void note_opening(connections_t *connections, int fd)
{
    if ((size_t)fd >= connections->capacity) {
        size_t capacity = 2 * (size_t)fd + 1;
        connections->descriptors =
            must_resize(connections->descriptors, capacity, sizeof *connections->descriptors);
        memset(connections->descriptors + connections->capacity, 0,
               (capacity - connections->capacity) * sizeof *connections->descriptors);
        connections->capacity = capacity;
    }
    connections->open += !connections->descriptors[fd].open;
    connections->descriptors[fd] = (descriptor_t){.open = true, .opened_at = machine_seconds()};
    if (connections->open <= connections->most_open)
        return;
    log_rationed("refused a connection: %zu are open, which is the limit", connections->most_open);
    connections->refusals++;
    connections_shut(connections, fd);
}

int connections_next_closed(connections_t *connections)
{
    for (socket_event_t event; socket_next_event(zsock_resolve(connections->monitor), &event);) {
        int fd = (int)event.value;
        if (event.kind == ZMQ_EVENT_ACCEPTED) {
            note_opening(connections, fd);
        } else if (event.kind & REFUSAL_EVENTS) {
            connections->refusals++;
        } else if (connections_is_open(connections, fd)) {
            connections->descriptors[fd].open = false;
            connections->open--;
            return fd;
        }
    }
    return -1;
}

void connections_note_message(connections_t *connections, int fd, bool admitted)
{
    if (!connections_is_open(connections, fd))
        return;
    connections->descriptors[fd].delivered = true;
    connections->descriptors[fd].admitted |= admitted;
}

/* A backlog that ZeroMQ keeps topping up may not shrink, so acknowledgements count too. */
static void follow_sending(descriptor_t *descriptor, int fd)
{
    uint64_t unsent = socket_bytes_unsent(fd), before = descriptor->unsent;
    uint64_t acknowledged =
        unsent >= BACKLOG_BYTES ? socket_bytes_acknowledged(fd) : descriptor->acknowledged;
    descriptor->backlogged = max_size(unsent, before) >= BACKLOG_BYTES;
    descriptor->draining =
        before >= BACKLOG_BYTES && (unsent < before || acknowledged > descriptor->acknowledged);
    descriptor->unsent = unsent;
    descriptor->acknowledged = acknowledged;
}

static const char *find_offence(descriptor_t *descriptor, int fd, double now)
{
    uint64_t received = socket_bytes_received(fd);
    descriptor->receiving = received > descriptor->received;
    descriptor->received = received;
    if (descriptor->delivered || received < descriptor->accounted)
        descriptor->accounted = received;
    descriptor->delivered = false;
    if (received - descriptor->accounted >
        STRANGER_BYTES + (descriptor->admitted ? (uint64_t)WIRE_FRAME_LIMIT : 0))
        return "its message is too long";
    return !descriptor->admitted && now - descriptor->opened_at > STRANGER_SECONDS ? "it did not say hello"
                                                                                   : NULL;
}

void connections_sweep(connections_t *connections)
{
    double now = machine_seconds();
    for (int fd = 0; (size_t)fd < connections->capacity; fd++) {
        descriptor_t *descriptor = &connections->descriptors[fd];
        if (!descriptor->open || descriptor->shut)
            continue;
        follow_sending(descriptor, fd);
        const char *offence = find_offence(descriptor, fd, now);
        if (!offence)
            continue;
        log_rationed("closed a connection: %s", offence);
        connections_shut(connections, fd);
    }
}

bool connections_is_moving(const connections_t *connections, int fd)
{
    return connections_is_open(connections, fd) &&
           (connections->descriptors[fd].receiving || connections->descriptors[fd].draining);
}

bool connections_has_backlog(const connections_t *connections, int fd)
{
    return connections_is_open(connections, fd) && connections->descriptors[fd].backlogged;
}

uint64_t connections_take_refusals(connections_t *connections)
{
    uint64_t refusals = connections->refusals;
    connections->refusals = 0;
    return refusals;
}
