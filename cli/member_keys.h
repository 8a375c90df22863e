/* A new member's key files, in keys/ within its folder. They are named after the token and the master, so
 * they never collide with another's, and a join that is repeated finds the key that it made before. */
#ifndef CLI_MEMBER_KEYS_H
#define CLI_MEMBER_KEYS_H

#include "proto/endpoint.h"
#include "proto/token.h"

typedef struct {
    char *secret_path, *public_path, *master_path;
    key_id_t id; /* the member's, as the master lists it */
    curve_key_t public_key;
    bool made; /* just now */
} member_keys_t;

bool member_keys_name(member_keys_t *keys, const char *folder, const join_token_t *token, err_t *err);
void member_keys_release(member_keys_t *keys);

char *member_keys_find_config(const member_keys_t *keys,
                              const char *folder); /* one that uses them, or NULL */

/* These save the member's pair and the master's public key, unless they are there already. */
bool member_keys_prepare(member_keys_t *keys, err_t *err);
bool member_keys_keep_master(const member_keys_t *keys, const join_token_t *token, err_t *err);

void member_keys_discard(const member_keys_t *keys); /* only a pair that was made just now */

contact_t member_keys_contact(const member_keys_t *keys, const join_token_t *token); /* borrows from both */

#endif
