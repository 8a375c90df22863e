#include "master/cluster/peer.h"

void peer_send_frame(peer_t *peer, const writer_t *frame)
{
    if (peer->dismissed)
        return;
    *peer->sent_bytes += frame->size;
    peer->traffic.down += frame->size;
    if (peer->meter)
        peer->meter->down += frame->size;
    peer->host->send(peer->host->context, peer->connection, frame->data, frame->size);
}

void peer_send(peer_t *peer, const message_t *message)
{
    writer_t frame = {.may_fail = message->payload.left > 0};
    wire_encode(message, &frame);
    if (frame.failed)
        peer_dismiss(peer, true, "the master is out of memory");
    else
        peer_send_frame(peer, &frame);
    writer_release(&frame);
}

void peer_ping(peer_t *peer, wire_ping_t ping)
{
    ping.number = ++peer->pings;
    peer->pinged_at = host_now(peer->host);
    peer_send(peer, &(message_t){.type = WIRE_PING, .ping = ping});
}

void peer_dismiss(peer_t *peer, bool retry, const char *reason)
{
    if (peer->dismissed)
        return;
    message_t bye = {.type = WIRE_BYE, .bye.retry = retry};
    wire_set_text(bye.bye.reason, sizeof bye.bye.reason, reason);
    peer_send(peer, &bye);
    peer->dismissed = true;
    peer->host->close(peer->host->context, peer->connection);
}
