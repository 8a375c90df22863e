/* Paths that may name folders. */
#ifndef COMMON_DATA_FOLDER_H
#define COMMON_DATA_FOLDER_H

#include "common/data/options.h"
#include "common/err.h"

/* Appends the files that the paths stand for: a folder's in sorted order, without those that are not data. */
bool folder_list(names_t paths, names_t *files, err_t *err);

#endif
