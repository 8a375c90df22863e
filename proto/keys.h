/* CURVE keys and their files.
 *
 * A key file is text. A secret key is the line `daveqn-secret-1 KEY` and a public key is the line
 * `daveqn-public-1 KEY COMMENT`, with KEY in Z85. Blank lines and lines that start with # are skipped, so
 * public key files joined together make an allow-list. */
#ifndef PROTO_KEYS_H
#define PROTO_KEYS_H

#include <stddef.h>
#include <stdint.h>

#include "common/err.h"

enum { KEY_BYTES = 32, KEY_LETTERS = 40 };

typedef struct {
    char text[KEY_LETTERS + 1]; /* Z85 */
} curve_key_t;

curve_key_t key_of_bytes(const uint8_t bytes[static KEY_BYTES]);
void key_to_bytes(const curve_key_t *key, uint8_t bytes[static KEY_BYTES]);
bool key_parse(const char *text, curve_key_t *key); /* takes untrusted text */
bool key_equal(const curve_key_t *a, const curve_key_t *b);

/* A public key's first bytes in hexadecimal, for file names and for people to type. It proves nothing. */
typedef struct {
    char text[9];
} key_id_t;

key_id_t key_id(const curve_key_t *public_key);

bool keys_make_pair(curve_key_t *secret_key, curve_key_t *public_key, err_t *err);
bool keys_derive_public(const curve_key_t *secret_key, curve_key_t *public_key, err_t *err);

/* Writes a new pair to STEM.key, with mode 0600, and STEM.pub. Neither may exist yet. */
bool keys_generate(const char *stem, curve_key_t *public_key, err_t *err);

/* Writes a public key's file, unless it is there already. A file with anything else is an error. */
bool keys_keep_public(const char *path, const curve_key_t *public_key, const char *comment, err_t *err);

bool keys_load_secret(const char *path, curve_key_t *secret_key, curve_key_t *public_key, err_t *err);
bool keys_load_public(const char *path, curve_key_t *public_key, err_t *err);

typedef struct {
    curve_key_t *items; /* the caller frees */
    size_t count;
} key_list_t;

/* The public keys in a file, or in the *.pub files of a folder. After an error, which names the first fault,
 * the list still holds every key that could be read. */
bool keys_load_list(const char *path, key_list_t *list, err_t *err);
bool keys_contain(const key_list_t *list, const char *text);

#endif
