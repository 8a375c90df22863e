/* Where files are cut into pieces. A large file is cut into parts, and small ones go together. */
#ifndef DATA_TEXT_PIECE_PLAN_H
#define DATA_TEXT_PIECE_PLAN_H

#include <sys/stat.h>

#include "common/names.h"

typedef struct {
    char *path;
    struct stat status;
    uint64_t text_bytes; /* a guess, if it is compressed */
    uint64_t hash;       /* of enough of its bytes to tell it from the other files */
    size_t first_piece, parts;
} planned_file_t;

typedef struct {
    planned_file_t *files; /* in an order that depends only on their bytes, the largest first */
    size_t file_count, piece_count;
    uint64_t text_bytes;
} piece_plan_t;

bool piece_plan_make(piece_plan_t *plan, names_t paths, err_t *err); /* release it after a failure too */
void piece_plan_release(piece_plan_t *plan);

#endif
