/* Filters turn one stream of bytes into another: the decompressors, and the converters of text. */
#ifndef DATA_TEXT_FILTER_H
#define DATA_TEXT_FILTER_H

#include <stdbool.h>
#include <stddef.h>

/* A step uses up some of `in` and fills some of `out`. */
typedef struct {
    char *in, *out;
    size_t in_left, out_left;
    bool last;         /* no input follows `in` */
    bool whole;        /* kept by the filter: the input could properly end here */
    bool lacks_memory; /* is why a step failed */
} flow_t;

typedef struct {
    const char *name;
    const char *magic; /* how its files begin */
    size_t magic_size;
    void *(*open)(const char *argument);     /* NULL on failure */
    bool (*step)(void *state, flow_t *flow); /* false if the input is damaged */
    void (*close)(void *state);
} filter_t;

enum { FILTER_MAGIC_SIZE = 10 };

const filter_t *filter_for_magic(const char *head, size_t size); /* NULL if not compressed */

extern const filter_t filter_to_utf8;        /* its argument names the encoding */
extern const filter_t filter_line_feeds;     /* turns carriage returns into line feeds */
extern const filter_t filter_doubled_quotes; /* turns a backslash and a quote into two quotes */

#endif
