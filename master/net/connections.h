/* The connections beneath a ROUTER socket, known by their descriptors.
 *
 * ZeroMQ has no way to close one connection, no limit on how many it accepts, and no limit on a message that
 * never ends. This module follows the socket's monitor and supplies all three by shutting descriptors down,
 * which ZeroMQ then sees as an ordinary disconnection. */
#ifndef MASTER_NET_CONNECTIONS_H
#define MASTER_NET_CONNECTIONS_H

#include <czmq.h>

#include "common/err.h"

typedef struct connections connections_t;

connections_t *connections_new(zsock_t *router, err_t *err); /* before the router is bound */
void connections_destroy(connections_t *connections);        /* before the router is destroyed */

/* Call connections_next_closed until it returns -1 whenever this socket's descriptor is readable. */
zsock_t *connections_socket(const connections_t *connections);
int connections_next_closed(connections_t *connections);

bool connections_is_open(const connections_t *connections, int fd);
void connections_shut(connections_t *connections, int fd);

/* A whole message came from there. Until its peer is admitted, a connection gets little time and room. */
void connections_note_message(connections_t *connections, int fd, bool admitted);

/* Shuts the connections that have gone past their limits, and looks at what each has carried. */
void connections_sweep(connections_t *connections);

/* Whether anything came since the sweep before, or the peer took some of a backlog. */
bool connections_is_moving(const connections_t *connections, int fd);
bool connections_has_backlog(const connections_t *connections, int fd); /* at either of the last two sweeps */

uint64_t connections_take_refusals(connections_t *connections); /* since the last call: for keys or room */

#endif
