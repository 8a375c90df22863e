/* A path that a command will write, checked before the work that it is to hold. "-" is standard output. */
#ifndef CLI_DESTINATION_H
#define CLI_DESTINATION_H

#include "config/options.h"

bool destination_is_stdout(const char *path); /* false for NULL */
bool destination_is_same(const char *a, const char *b);

/* Whether it exists, is named as data files are, and is not JSON: the mark of `--model *.svm`. */
bool destination_looks_like_data(const char *path);

/* Fails if it cannot be written, or is one of the inputs, or a file in a folder among them. */
bool destination_check(const char *path, names_t inputs, err_t *err);

/* A file that is replaced keeps its permissions. */
bool destination_save(const char *path, const writer_t *content, err_t *err);

#endif
