/* Writes data files, takes them through the whole path of a job, and reports what came out as text.
 * Everything returned here lives until the end of the test. */
#ifndef TESTS_UNIT_READING_H
#define TESTS_UNIT_READING_H

#include <string.h>

#include "common/alloc.h"
#include "data/shard.h"
#include "data/store/entries.h"
#include "tests/unit/suite.h"

/* A case whose tests each run in an empty folder of their own. */
Suite *reading_suite(const char *name, TCase **tests);

char *keep_text(char *text); /* frees it at the end of the test */
char *write_bytes(const char *name, const void *data, size_t size);
char *write_text(const char *name, const char *text);

typedef enum { CODEC_GZIP, CODEC_BZIP2, CODEC_XZ, CODEC_ZSTD, CODEC_COUNT } compression_t;
void put_compressed(writer_t *out, compression_t codec, const void *data, size_t size);
char *write_compressed(const char *name, compression_t codec, const char *text);
void put_encoded(writer_t *out, const char *encoding, const char *text);
void put_format(writer_t *out, const char *format, ...) PRINTF_LIKE(2); /* a NUL follows, uncounted */

enum { READING_FILES = 8 };

typedef struct {
    char *paths[READING_FILES];
    size_t parts, threads; /* each part is a shard */
    bool shard_each;       /* or each path is */
    read_options_t read;
    column_options_t columns;
    const char *loss;
    int digits;         /* shown of each value; 0 is 12 */
    bool first_release; /* some peer is of that one */
} reading_plan_t;

/* "LOSS: FEATURE NAMES" and then the rows in sorted order, each as "LABEL[*WEIGHT]: VALUES"; or "error: WHY".
 */
const char *read_rows(reading_plan_t plan);
const char *read_notes(reading_plan_t plan);
/* The same for one shard, which it frees, with the rows in their own order. NULL stands for `err`. */
const char *shard_text(shard_t *shard, const err_t *err, column_options_t columns);
schema_t *read_schema(reading_plan_t plan); /* the caller frees */

/* The rows of a stream in their own order, then its warnings; or the error. */
const char *stream_rows(char *path, const schema_t *schema, read_options_t read, bool labelled);

void dataset_row(const dataset_t *dataset, const block_t *block, size_t row, double *values);

#define NAMES(...)                                                                                           \
    {                                                                                                        \
        (char *[]){__VA_ARGS__}, COUNT_OF(((char *[]){__VA_ARGS__}))                                         \
    }

#define assert_contains(text, part)                                                                          \
    do {                                                                                                     \
        const char *whole_ = (text);                                                                         \
        ck_assert_msg(strstr(whole_, part), "\"%s\" is not in: %.900s", part, whole_);                       \
    } while (0)

#endif
