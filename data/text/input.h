/* The text of a file: decompressed, converted from UTF-16 or a named encoding, and with a line feed at the
 * end of each line. Errors leave it to the caller to name the file. */
#ifndef DATA_TEXT_INPUT_H
#define DATA_TEXT_INPUT_H

#include <stdint.h>
#include <sys/types.h>

#include "common/err.h"

typedef struct input input_t;

typedef struct {
    const char *compression, *encoding; /* NULL when there was nothing to undo */
    bool returns;                       /* its lines end in bare carriage returns */
    bool escapes;                       /* its quotes are escaped with backslashes */
    bool regular;                       /* a file with a size, which can be opened again */
    bool plain;                         /* the text is the file's own bytes, so ranges of it can be read */
    uint64_t size;
} input_facts_t;

input_t *input_open(const char *path, const char *encoding, err_t *err); /* "-" is standard input */
input_t *input_open_range(const char *path, uint64_t begin, uint64_t end, err_t *err); /* of a plain file */
input_t *input_of_memory(const char *text, size_t size);                               /* borrows the text */
/* From here on, \" reads as "". Close the input after a failure too. */
bool input_double_quotes(input_t **input, err_t *err);
void input_close(input_t *input);

input_facts_t input_facts(const input_t *input);
uint64_t input_consumed(const input_t *input); /* bytes of the file itself */

/* Gives fewer than `size` bytes only at the end, and -1 on failure. */
ssize_t input_read(input_t *input, char *text, size_t size, err_t *err);
/* The same without consuming them. The text is valid until the next call. */
ssize_t input_peek(input_t *input, const char **text, size_t size, err_t *err);
void input_skip(input_t *input, size_t size); /* of the bytes just peeked */

#endif
