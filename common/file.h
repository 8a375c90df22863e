/* Whole files. Errors name the path and the cause. */
#ifndef COMMON_FILE_H
#define COMMON_FILE_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "common/err.h"

/* The content followed by a NUL, which the caller frees. A file of more than `limit` bytes is refused.
 * A lack of memory leaves errno at ENOMEM. */
char *file_read(const char *path, size_t limit, size_t *size, err_t *err);

/* The number after `key` on the first line that starts with it. 0 if there is none, or it is negative. */
uint64_t file_find_number(const char *path, const char *key);

/* Replaces the file in one step: after a crash or a full disk it holds all the old bytes or all the new.
 * A symbolic link is followed, and a device or pipe is written in place. */
bool file_save(const char *path, const void *data, size_t size, mode_t mode, err_t *err);

#endif
