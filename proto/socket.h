/* What both ends of a connection need from ZeroMQ and from the system. */
#ifndef PROTO_SOCKET_H
#define PROTO_SOCKET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <zmq.h>

void socket_set(void *socket, int option, int value);

/* The options that every daveqn socket has. */
void socket_prepare(void *socket, bool ipv6);

/* ZeroMQ's calls, which here never wait and are not interrupted by signals. */
int socket_receive(void *socket, void *buffer, size_t size);
bool socket_receive_message(void *socket, zmq_msg_t *message);
bool socket_send(void *socket, const void *frame, size_t size, int flags);

/* Events of a socket's connections, from zmq_socket_monitor. */
typedef struct {
    uint16_t kind;  /* a ZMQ_EVENT_ constant */
    uint32_t value; /* for most kinds, the connection's descriptor */
} socket_event_t;

bool socket_next_event(void *monitor, socket_event_t *event); /* false if none is waiting */

/* The bytes that have arrived on a TCP connection, or 0 for any other descriptor. ZeroMQ shows only whole
 * messages, so this is the one sign of a long message on its way. */
uint64_t socket_bytes_received(int fd);

/* The other way: what the system still holds for the peer, and over TCP what the peer has acknowledged. */
uint64_t socket_bytes_unsent(int fd);
uint64_t socket_bytes_acknowledged(int fd);

#endif
