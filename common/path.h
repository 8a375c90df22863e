/* Names of files and folders. The caller frees each text. */
#ifndef COMMON_PATH_H
#define COMMON_PATH_H

#include <sys/types.h>

#include "common/err.h"

char *
path_absolute(const char *path); /* it follows no link, so the result means whatever the path means later */
char *path_folder(const char *path);
char *path_for_shell(const char *path);  /* quoted if it needs that */
char *path_of_program(const char *name); /* beside this process's own, or else the bare name for PATH */

bool path_exists(const char *path);                               /* a link that leads nowhere counts */
bool path_make_folder(const char *path, mode_t mode, err_t *err); /* with its parents; it may exist */

#endif
