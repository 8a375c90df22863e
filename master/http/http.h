/* The master's read-only HTTP server. docs/monitoring.md lists the routes.
 *
 * Clients are served by a thread of their own, so a slow one holds up nothing else. Only the making of an
 * answer (routes.h) happens on the master's loop, one at a time and for a bounded share of its time. An
 * answer therefore also proves that the loop is turning. */
#ifndef MASTER_HTTP_HTTP_H
#define MASTER_HTTP_HTTP_H

#include <uv.h>

#include "master/net/master.h"

typedef struct http http_t;

/* Both are for the loop's thread. `address` is HOST:PORT. */
http_t *http_start(const char *address, uv_loop_t *loop, master_t *master, err_t *err);
void http_stop(http_t *http); /* takes NULL; the loop's next turn frees it */

#endif
