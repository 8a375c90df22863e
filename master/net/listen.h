/* Binding the master's socket, with the checks that ZeroMQ leaves out. */
#ifndef MASTER_NET_LISTEN_H
#define MASTER_NET_LISTEN_H

#include <czmq.h>

#include "config/master.h"

/* Returns the endpoint that it was bound to, which the caller frees. */
char *listen_bind(zsock_t *router, const master_options_t *options, err_t *err);
void listen_clean_up(const char *bound); /* removes a socket file */

#endif
