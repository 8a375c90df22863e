/* The connections beneath a ROUTER socket, known by their descriptors.
 *
 * ZeroMQ has no way to close one connection, no limit on how many it accepts, and no limit on a message that
 * never ends. The doorway follows the socket's monitor and supplies all three by shutting descriptors down,
 * which ZeroMQ then sees as an ordinary disconnection. */
#ifndef MASTER_NET_CONNECTIONS_H
#define MASTER_NET_CONNECTIONS_H

#include <czmq.h>

#include "common/err.h"

typedef struct doorway doorway_t;

doorway_t *doorway_new(zsock_t *router, err_t *err); /* before the router is bound */
void doorway_destroy(doorway_t *doorway);            /* before the router is destroyed */

/* Call doorway_next_closed until it returns -1 whenever this socket's descriptor is readable. */
zsock_t *doorway_socket(const doorway_t *doorway);
int doorway_next_closed(doorway_t *doorway);

bool doorway_is_open(const doorway_t *doorway, int fd);
void doorway_shut(doorway_t *doorway, int fd);

/* A whole message came from there. Until its peer is admitted, a connection gets little time and room. */
void doorway_note_message(doorway_t *doorway, int fd, bool admitted);

/* Shuts the connections that have gone past their limits. Afterwards doorway_is_receiving tells whether a
 * connection received anything since the sweep before. */
void doorway_sweep(doorway_t *doorway);
bool doorway_is_receiving(const doorway_t *doorway, int fd);

#endif
