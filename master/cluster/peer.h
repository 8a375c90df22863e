/* One connection to the master, from a worker, a client or a stranger who has yet to say which. */
#ifndef MASTER_CLUSTER_PEER_H
#define MASTER_CLUSTER_PEER_H

#include "master/cluster/host.h"
#include "proto/wire.h"

typedef struct {
    uint64_t up, down; /* bytes to and from the master */
} traffic_t;

struct peer {
    const master_host_t *host;
    void *connection;
    char *address;
    char *key;      /* its public key, or NULL on a master without keys */
    unsigned roles; /* the role_t bits that its key allows */
    role_t role;    /* ROLE_NONE until its hello */
    bool dismissed; /* nothing more is sent to it or taken from it */
    double heard_at, pinged_at;
    uint32_t pings;
    struct worker_session *session; /* a worker's */
    traffic_t traffic;              /* its own */
    traffic_t *meter;               /* that of the job it works on, or NULL */
    uint64_t *sent_bytes;           /* the master's count */
};

void peer_send(peer_t *peer, const message_t *message);
void peer_send_frame(peer_t *peer, const writer_t *frame);
void peer_ping(peer_t *peer, wire_ping_t ping); /* it fills in the number */
void peer_dismiss(peer_t *peer, bool retry, const char *reason);

#endif
