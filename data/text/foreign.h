/* Recognises files that are neither LIBSVM nor CSV, so that the error can name their format. */
#ifndef DATA_TEXT_FOREIGN_H
#define DATA_TEXT_FOREIGN_H

#include <stddef.h>

#include "common/err.h"

/* The text is a file's first whole lines, and a NUL. With `is_table`, the user has said that it is one. */
bool foreign_check(const char *text, size_t size, bool is_table, err_t *err);

#endif
