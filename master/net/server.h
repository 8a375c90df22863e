/* The master's ROUTER socket on a libuv loop. It turns ZeroMQ's messages into calls on the master, and
 * ties each peer to the connection and the key that it came with. */
#ifndef MASTER_NET_SERVER_H
#define MASTER_NET_SERVER_H

#include <uv.h>

#include "config/master.h"
#include "master/net/master.h"

typedef struct server server_t;

server_t *server_new(const master_options_t *options, err_t *err); /* binds; the options outlive it */
void server_destroy(server_t *server); /* after its handles on the loop are closed */

void server_start(server_t *server, uv_loop_t *loop, master_t *master);
void server_tick(server_t *server);
const char *server_endpoint(const server_t *server);

/* For the master's host. */
void server_send(server_t *server, void *connection, const void *frame, size_t size);
void server_close(void *connection);

#endif
