/* The token that `daveqn invite` prints and `daveqn join` takes. docs/protocol.md has its bytes.
 *
 * Its secret is a CURVE key that the master lets in only to enrol one member. The master keeps the public
 * half, with the role and the expiry, so the token's own copies of those are only for messages. */
#ifndef PROTO_TOKEN_H
#define PROTO_TOKEN_H

#include "proto/keys.h"
#include "proto/wire.h"

enum {
    MEMBER_NAME_BYTES = 65, /* with the NUL; any host's name fits */
    TOKEN_ADDRESS_BYTES = 280,
    TOKEN_TEXT_LIMIT = 4096, /* several times the longest, with room for the blanks of a wrapped paste */
};

#define LATEST_DATE INT64_C(253402300799) /* the end of the year 9999, in seconds since 1970 */

typedef struct {
    role_t role;
    int64_t expires_at;
    curve_key_t master_key, secret_key;
    char address[TOKEN_ADDRESS_BYTES];  /* an endpoint */
    char fallback[TOKEN_ADDRESS_BYTES]; /* another, for where the first's host name is unknown; or empty */
    char name[MEMBER_NAME_BYTES];       /* empty if the new member may choose */
} join_token_t;

char *token_write(const join_token_t *token); /* the caller frees */

/* Takes untrusted text, in which it ignores blanks. An error never quotes the text. */
bool token_parse(const char *text, join_token_t *token, err_t *err);

/* A member's name is also part of the names of a file and of a systemd unit. */
bool member_name_check(const char *name, err_t *err);
char *member_name_from(const char *text); /* the nearest name that passes; the caller frees */

const char *role_name(role_t role);

#endif
