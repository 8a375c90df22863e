/* All that the command shows. Results go to standard output; messages and progress go to standard error.
 * Every line is made safe for a terminal on its way out. */
#ifndef CLI_CONSOLE_H
#define CLI_CONSOLE_H

#include <jansson.h>
#include <stdio.h>

#include "common/err.h"

void console_line(FILE *out, const char *format, ...) PRINTF_LIKE(2);
#define console_say(...) console_line(stderr, __VA_ARGS__)

/* A terminal has one live line, which each new one replaces and any other output clears. */
bool console_is_live(void);
void console_live(const char *line);
void console_clear(void);

void console_json(const json_t *value);

/* Writes to standard output in bulk. False means that there is no point in going on. */
bool console_write(const void *data, size_t size);

/* Flushes standard output, and fails if anything was lost. A reader that left early is no failure. */
bool console_finish(err_t *err);

#endif
