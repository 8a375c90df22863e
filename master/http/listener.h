/* The HTTP server's listening socket. */
#ifndef MASTER_HTTP_LISTENER_H
#define MASTER_HTTP_LISTENER_H

#include "common/err.h"

typedef struct {
    int fd;        /* the caller's to close */
    char url[160]; /* with the port that the system chose, if it was 0 */
} listener_t;

bool listener_open(listener_t *listener, const char *address, err_t *err); /* `address` is HOST:PORT */

#endif
