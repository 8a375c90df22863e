/* A worker's or a client's connection to the master.
 *
 * It keeps connecting by itself, with a fresh DEALER socket for each attempt, so nothing that was meant for
 * one connection is ever sent on the next. One thread at a time. */
#ifndef PROTO_LINK_H
#define PROTO_LINK_H

#include "common/bytes.h"
#include "proto/endpoint.h"
#include "proto/keys.h"

typedef struct link link_t;

typedef enum {
    LINK_IDLE,    /* the time ran out, or a signal came */
    LINK_UP,      /* a new connection: say hello */
    LINK_FRAME,   /* see link_frame */
    LINK_DOWN,    /* the connection that was up has ended */
    LINK_REFUSED, /* trying again is no use: see the error */
} link_event_t;

link_t *link_new(const contact_t *contact, err_t *err);
link_t *link_new_with_keys(const char *master, const curve_key_t *secret_key, const curve_key_t *master_key,
                           err_t *err);
void link_destroy(link_t *link);

link_event_t link_next(link_t *link, double timeout, err_t *err);
reader_t link_frame(link_t *link); /* borrowed until the next link_next */

/* Never blocks. A frame that cannot be queued is lost, like one in flight when a connection breaks. */
void link_send(link_t *link, const void *frame, size_t size);

void link_reset(link_t *link);        /* drops the connection, with no LINK_DOWN */
bool link_is_receiving(link_t *link); /* whether bytes arrived since the last call, even part of a frame */

/* After LINK_REFUSED, for a caller whose keys did not come from --key and --master-key. */
typedef enum { REFUSED_OTHERWISE, REFUSED_OUR_KEY, REFUSED_MASTER_KEY } link_refusal_t;
link_refusal_t link_refusal(const link_t *link);

const char *link_name(const link_t *link);    /* the endpoint, as it was given */
const char *link_trouble(const link_t *link); /* why the last attempt to connect failed */

#endif
