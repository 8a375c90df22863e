/* Writes something large whole or not at all, whether or not the writer's owner lets it fail. */
#ifndef COMMON_WRITER_ATTEMPT_H
#define COMMON_WRITER_ATTEMPT_H

#include "common/bytes.h"

typedef struct {
    size_t size;
    bool may_fail;
} writer_attempt_t;

static inline writer_attempt_t writer_attempt(writer_t *writer)
{
    writer_attempt_t attempt = {writer->size, writer->may_fail};
    writer->may_fail = true;
    return attempt;
}

/* False if anything failed. All of it is then taken back, and only a writer that may fail stays `failed`. */
static inline bool writer_conclude(writer_t *writer, writer_attempt_t attempt)
{
    bool ok = !writer->failed;
    if (!ok)
        writer->size = attempt.size;
    writer->may_fail = attempt.may_fail;
    writer->failed = !ok && attempt.may_fail;
    return ok;
}

#endif
