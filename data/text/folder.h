/* Paths that may name folders. */
#ifndef DATA_TEXT_FOLDER_H
#define DATA_TEXT_FOLDER_H

#include "common/err.h"
#include "common/names.h"

/* Appends the files that the paths stand for: a folder's in sorted order, without those that are not data. */
bool folder_list(names_t paths, names_t *files, err_t *err);

#endif
