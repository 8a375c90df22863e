/* libmicrohttpd, loaded on demand. It brings GnuTLS along, and linking the two would slow down every start of
 * the master, and so every `daveqn train`. */
#ifndef MASTER_HTTP_LIBRARY_H
#define MASTER_HTTP_LIBRARY_H

#include <microhttpd.h>

#include "common/err.h"

#define MHD_FUNCTIONS(X)                                                                                     \
    X(start_daemon)                                                                                          \
    X(stop_daemon)                                                                                           \
    X(lookup_connection_value)                                                                               \
    X(http_unescape)                                                                                         \
    X(create_response_from_buffer)                                                                           \
    X(add_response_header)                                                                                   \
    X(queue_response)                                                                                        \
    X(destroy_response)

/* Each member is the library's function of that name, less its MHD_. */
typedef struct {
#define MHD_MEMBER(name) __typeof__(MHD_##name) *(name);
    MHD_FUNCTIONS(MHD_MEMBER)
#undef MHD_MEMBER
} mhd_t;

bool mhd_load(mhd_t *mhd, err_t *err); /* the library stays until the process ends */

#endif
