/* A flat YAML document: one map, whose values are scalars, lists of scalars or maps of scalars. The reader
 * takes untrusted bytes in UTF-8 or UTF-16. */
#ifndef CONFIG_DOCUMENT_H
#define CONFIG_DOCUMENT_H

#include "config/value.h"

enum {
    DOCUMENT_MAX_BYTES = 1 << 20, /* of the text, and of its values once aliases are expanded */
    DOCUMENT_MAX_KEYS = 256,
    DOCUMENT_MAX_ITEMS = 100000, /* in all its lists and maps */
};

typedef struct {
    char *key, *anchor;
    size_t line;
    value_t value; /* VALUE_NONE for null */
} document_entry_t;

typedef struct {
    document_entry_t entries[DOCUMENT_MAX_KEYS];
    size_t count;
} document_t;

/* Errors start with "origin:line". */
document_t *document_parse(const char *text, size_t size, const char *origin, err_t *err);
void document_destroy(document_t *document);

void document_write_entry(const char *key, const value_t *value, writer_t *out);

#endif
