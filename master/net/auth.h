/* Who may connect: the master's key, its two allow-lists, its members, and ZeroMQ's authentication (ZAP)
 * against them. They are read again twice a second, and for every handshake outside a flood, so changing
 * them needs no restart. */
#ifndef MASTER_NET_AUTH_H
#define MASTER_NET_AUTH_H

#include <czmq.h>

#include "config/master.h"
#include "proto/wire.h"

typedef struct auth auth_t;

/* The options, which must name a key, outlive it. */
auth_t *auth_new(const master_options_t *options, err_t *err);
void auth_destroy(auth_t *auth);

void auth_guard(const auth_t *auth, zsock_t *socket); /* before it is bound */

/* Call auth_serve whenever this socket's descriptor is readable. */
zsock_t *auth_socket(const auth_t *auth);
void auth_serve(auth_t *auth);

bool auth_refresh(auth_t *auth); /* call it often; true each time that the lists are due to be applied */
unsigned auth_roles(const auth_t *auth, const char *key); /* role_t bits */

/* A token's key passes the handshake but has no role, even once it is used, expired or revoked. */
bool auth_is_token(const auth_t *auth, const char *key);

typedef enum {
    ENROL_DONE,    /* it is on the disk, and the request now has the member's name */
    ENROL_REFUSED, /* the error is for the peer */
    ENROL_LATER,   /* a command is changing the members just now */
} enrol_outcome_t;

enrol_outcome_t auth_enrol(auth_t *auth, const char *token_key, const char *address, wire_enrol_t *request,
                           err_t *err);

#endif
