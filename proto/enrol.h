/* The new member's side of joining: it shows a token to the master, and has its own public key recorded. */
#ifndef PROTO_ENROL_H
#define PROTO_ENROL_H

#include "proto/token.h"

typedef enum {
    JOIN_ACCEPTED,
    JOIN_REFUSED,   /* this call recorded nothing */
    JOIN_UNCERTAIN, /* an answer was lost: keep the key, and ask again with it */
} join_outcome_t;

/* `timeout` is the seconds for which it tries. The error is set unless it was accepted. */
join_outcome_t enrol(const join_token_t *token, const curve_key_t *public_key, const char *name,
                     double timeout, err_t *err);

#endif
