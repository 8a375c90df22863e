#include "proto/socket.h"

#include <errno.h>
#include <linux/sockios.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "common/bytes.h"
#include "proto/wire.h"

enum {
    QUEUE_MESSAGES = 256,           /* far more than a peer that reads ever has waiting */
    HANDSHAKE_MILLISECONDS = 10000, /* enough for a master that many workers reach at once */
};

void socket_set(void *socket, int option, int value)
{
    zmq_setsockopt(socket, option, &value, sizeof value);
}

void socket_prepare(void *socket, bool ipv6)
{
    int64_t frame_limit = WIRE_FRAME_LIMIT;
    zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &frame_limit, sizeof frame_limit);
    socket_set(socket, ZMQ_LINGER, 0);
    socket_set(socket, ZMQ_IPV6, ipv6);
    socket_set(socket, ZMQ_SNDHWM, QUEUE_MESSAGES);
    socket_set(socket, ZMQ_RCVHWM, QUEUE_MESSAGES);
    socket_set(socket, ZMQ_HANDSHAKE_IVL, HANDSHAKE_MILLISECONDS);
}

int socket_receive(void *socket, void *buffer, size_t size)
{
    int received;
    while ((received = zmq_recv(socket, buffer, size, ZMQ_DONTWAIT)) < 0 && errno == EINTR)
        continue;
    return received;
}

bool socket_receive_message(void *socket, zmq_msg_t *message)
{
    int received;
    while ((received = zmq_msg_recv(message, socket, ZMQ_DONTWAIT)) < 0 && errno == EINTR)
        continue;
    return received >= 0;
}

bool socket_send(void *socket, const void *frame, size_t size, int flags)
{
    int sent;
    while ((sent = zmq_send(socket, frame, size, flags | ZMQ_DONTWAIT)) < 0 && errno == EINTR)
        continue;
    return sent >= 0;
}

bool socket_next_event(void *monitor, socket_event_t *event)
{
    uint8_t bytes[6];
    if (socket_receive(monitor, bytes, sizeof bytes) < 0)
        return false;
    reader_t value = reader_of(bytes + 2, 4);
    *event = (socket_event_t){.kind = (uint16_t)(bytes[0] | bytes[1] << 8), .value = get_u32(&value)};
    socket_receive(monitor, bytes, sizeof bytes); /* the endpoint */
    return true;
}

static struct tcp_info read_tcp_info(int fd)
{
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    return getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 ? info : (struct tcp_info){0};
}

uint64_t socket_bytes_received(int fd)
{
    return read_tcp_info(fd).tcpi_bytes_received;
}

uint64_t socket_bytes_unsent(int fd)
{
    int unsent = 0;
    return ioctl(fd, SIOCOUTQ, &unsent) == 0 && unsent > 0 ? (uint64_t)unsent : 0;
}

uint64_t socket_bytes_acknowledged(int fd)
{
    return read_tcp_info(fd).tcpi_bytes_acked;
}
