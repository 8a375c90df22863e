/* The one error convention. A function that can fail takes an err_t last and returns false or NULL
 * after filling it. Callers add context on the way up. Only a program's main prints it and exits. */
#ifndef COMMON_ERR_H
#define COMMON_ERR_H

#include <stdbool.h>

/* The values are the programs' exit statuses. */
typedef enum { ERR_NONE = 0, ERR_FAILED = 1, ERR_USAGE = 2 } err_kind_t;

typedef struct {
    err_kind_t kind;
    char message[1024]; /* one line, with no full stop at the end */
} err_t;

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

void err_set(err_t *err, err_kind_t kind, const char *format, ...) PRINTF_LIKE(3);
void err_prefix(err_t *err, const char *format, ...) PRINTF_LIKE(2);

/* These are all false, so that a caller can write `return err_fail(...)`. */
#define err_fail(err, ...) (err_set(err, ERR_FAILED, __VA_ARGS__), err_false())
#define err_usage(err, ...) (err_set(err, ERR_USAGE, __VA_ARGS__), err_false())
#define err_context(err, ...) (err_prefix(err, __VA_ARGS__), err_false()) /* "context: message" */

static inline bool err_false(void)
{
    return false;
}

#endif
