/* Who may connect: the master's key, its two allow-lists, and ZeroMQ's authentication (ZAP) against them.
 * The lists are read again for every handshake and twice a second, so changing them needs no restart. */
#ifndef MASTER_NET_AUTH_H
#define MASTER_NET_AUTH_H

#include <czmq.h>

#include "config/master.h"

typedef struct gate gate_t;

/* The options, which must name a key, outlive the gate. */
gate_t *gate_new(const master_options_t *options, err_t *err);
void gate_destroy(gate_t *gate);

void gate_guard(const gate_t *gate, zsock_t *socket); /* before it is bound */

/* Call gate_serve whenever this socket's descriptor is readable. */
zsock_t *gate_socket(const gate_t *gate);
void gate_serve(gate_t *gate);

bool gate_refresh(gate_t *gate); /* call it often; true each time that the lists are due to be applied */
unsigned gate_roles(const gate_t *gate, const char *key); /* role_t bits */

#endif
