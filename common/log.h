/* A daemon's log, on standard error. Each call makes one line of safe text, whatever its arguments hold.
 * Under systemd a line carries its priority and no time, because the journal adds that. */
#ifndef COMMON_LOG_H
#define COMMON_LOG_H

#include "common/err.h"

typedef enum { LEVEL_DEBUG, LEVEL_INFO, LEVEL_WARNING, LEVEL_ERROR, LEVEL_OFF } log_level_t;

extern const char *const log_level_names[]; /* ends with NULL */

/* Nothing is logged until this is called. */
void log_open(log_level_t level);

/* Or until this is, for a program that keeps the log itself. Call either before starting threads. */
typedef void log_sink_t(void *context, int level, const char *line);
void log_divert(log_level_t level, log_sink_t *sink, void *context);

void log_at(log_level_t level, const char *format, ...) PRINTF_LIKE(2);
#define log_debug(...) log_at(LEVEL_DEBUG, __VA_ARGS__)
#define log_info(...) log_at(LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) log_at(LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) log_at(LEVEL_ERROR, __VA_ARGS__)

/* A warning that a stranger can cause at will. After a burst, one a second is kept. For one thread only. */
void log_rationed(const char *format, ...) PRINTF_LIKE(1);

/* Prints the error that ends a program, at any level, and returns the exit status. */
int log_fatal(const char *program, const err_t *err);

#endif
