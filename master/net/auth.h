/* Who may connect: the master's key, its two allow-lists, and ZeroMQ's authentication (ZAP) against them.
 * The lists are read again for every handshake and twice a second, so changing them needs no restart. */
#ifndef MASTER_NET_AUTH_H
#define MASTER_NET_AUTH_H

#include <czmq.h>

#include "config/master.h"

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

#endif
