/* CURVE keys and their files.
 *
 * A key file is text. A secret key is the line `daveqn-secret-1 KEY` and a public key is the line
 * `daveqn-public-1 KEY COMMENT`, with KEY in Z85. Blank lines and lines that start with # are skipped, so
 * public key files joined together make an allow-list. */
#ifndef PROTO_KEYS_H
#define PROTO_KEYS_H

#include <stddef.h>

#include "common/err.h"

enum { KEY_BYTES = 32, KEY_LETTERS = 40 };

typedef struct {
    char text[KEY_LETTERS + 1]; /* Z85 */
} curve_key_t;

/* Writes a new pair to STEM.key, with mode 0600, and STEM.pub. Neither may exist yet. */
bool keys_generate(const char *stem, curve_key_t *public_key, err_t *err);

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
