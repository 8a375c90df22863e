#include "master/net/connections.h"

#include <sys/resource.h>

#include "common/alloc.h"
#include "common/log.h"
#include "common/machine.h"
#include "master/cluster/limits.h"
#include "proto/socket.h"
#include "proto/wire.h"

#define EVENTS_ENDPOINT "inproc://doorway"
#define STRANGER_SECONDS 15.0

enum {
    MOST_CONNECTIONS = 2 * LIMIT_PEERS,
    SPARE_DESCRIPTORS = 128, /* for state files and the rest of the process */
    STRANGER_BYTES = 64 << 10,
};

typedef struct {
    bool open, shut, admitted;
    bool delivered, receiving; /* since the last sweep, and before it */
    double opened_at;
    uint64_t received, accounted; /* the difference belongs to a message that has not ended */
} door_t;

struct doorway {
    zsock_t *router, *monitor;
    door_t *doors; /* by descriptor */
    size_t capacity, open, most_open;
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

doorway_t *doorway_new(zsock_t *router, err_t *err)
{
    doorway_t *doorway = must_alloc(1, sizeof *doorway);
    *doorway =
        (doorway_t){.router = router, .monitor = zsock_new(ZMQ_PAIR), .most_open = claim_descriptors()};
    if (doorway->monitor) {
        zsock_set_rcvhwm(doorway->monitor, 0); /* a full queue of events would block ZeroMQ's thread */
        if (zmq_socket_monitor(zsock_resolve(router), EVENTS_ENDPOINT,
                               ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_DISCONNECTED) == 0 &&
            zsock_connect(doorway->monitor, EVENTS_ENDPOINT) == 0)
            return doorway;
    }
    err_set(err, ERR_FAILED, "cannot watch the socket: %s", zmq_strerror(errno));
    doorway_destroy(doorway);
    return NULL;
}

void doorway_destroy(doorway_t *doorway)
{
    if (!doorway)
        return;
    zmq_socket_monitor(zsock_resolve(doorway->router), NULL, 0);
    zsock_destroy(&doorway->monitor);
    free(doorway->doors);
    free(doorway);
}

zsock_t *doorway_socket(const doorway_t *doorway)
{
    return doorway->monitor;
}

bool doorway_is_open(const doorway_t *doorway, int fd)
{
    return fd >= 0 && (size_t)fd < doorway->capacity && doorway->doors[fd].open;
}

void doorway_shut(doorway_t *doorway, int fd)
{
    if (!doorway_is_open(doorway, fd) || doorway->doors[fd].shut)
        return;
    doorway->doors[fd].shut = true;
    shutdown(fd, SHUT_RDWR);
}

static void open_door(doorway_t *doorway, int fd)
{
    if ((size_t)fd >= doorway->capacity) {
        size_t capacity = 2 * (size_t)fd + 1;
        doorway->doors = must_resize(doorway->doors, capacity, sizeof *doorway->doors);
        memset(doorway->doors + doorway->capacity, 0,
               (capacity - doorway->capacity) * sizeof *doorway->doors);
        doorway->capacity = capacity;
    }
    doorway->open += !doorway->doors[fd].open;
    doorway->doors[fd] = (door_t){.open = true, .opened_at = machine_seconds()};
    if (doorway->open <= doorway->most_open)
        return;
    log_rationed("refused a connection: %zu are open, which is the limit", doorway->most_open);
    doorway_shut(doorway, fd);
}

int doorway_next_closed(doorway_t *doorway)
{
    for (socket_event_t event; socket_next_event(zsock_resolve(doorway->monitor), &event);) {
        int fd = (int)event.value;
        if (event.kind == ZMQ_EVENT_ACCEPTED) {
            open_door(doorway, fd);
        } else if (doorway_is_open(doorway, fd)) {
            doorway->doors[fd].open = false;
            doorway->open--;
            return fd;
        }
    }
    return -1;
}

void doorway_note_message(doorway_t *doorway, int fd, bool admitted)
{
    if (!doorway_is_open(doorway, fd))
        return;
    doorway->doors[fd].delivered = true;
    doorway->doors[fd].admitted |= admitted;
}

static const char *find_offence(door_t *door, int fd, double now)
{
    uint64_t received = socket_bytes_received(fd);
    door->receiving = received > door->received;
    door->received = received;
    if (door->delivered || received < door->accounted)
        door->accounted = received;
    door->delivered = false;
    if (received - door->accounted > STRANGER_BYTES + (door->admitted ? (uint64_t)WIRE_FRAME_LIMIT : 0))
        return "its message is too long";
    return !door->admitted && now - door->opened_at > STRANGER_SECONDS ? "it did not say hello" : NULL;
}

void doorway_sweep(doorway_t *doorway)
{
    double now = machine_seconds();
    for (int fd = 0; (size_t)fd < doorway->capacity; fd++) {
        door_t *door = &doorway->doors[fd];
        const char *offence = door->open && !door->shut ? find_offence(door, fd, now) : NULL;
        if (!offence)
            continue;
        log_rationed("closed a connection: %s", offence);
        doorway_shut(doorway, fd);
    }
}

bool doorway_is_receiving(const doorway_t *doorway, int fd)
{
    return doorway_is_open(doorway, fd) && doorway->doors[fd].receiving;
}
