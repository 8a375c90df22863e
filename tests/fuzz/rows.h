/* What the fuzzers of the data readers share: a file in memory, and the promises of dataset.h. */
#ifndef TESTS_FUZZ_ROWS_H
#define TESTS_FUZZ_ROWS_H

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/alloc.h"
#include "data/shard.h"
#include "data/store/entries.h"
#include "data/stream.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool condition)
{
    if (!condition)
        abort();
}

/* Valid until the next call. */
static inline names_t memory_file(const void *data, size_t size)
{
    static int fd = -1;
    static char path[32], *paths[] = {path};
    if (fd < 0)
        snprintf(path, sizeof path, "/proc/self/fd/%d", fd = memfd_create("rows", 0));
    require(ftruncate(fd, 0) == 0 && pwrite(fd, data, size, 0) == (ssize_t)size);
    return (names_t){paths, 1};
}

static inline void check_row(const dataset_t *dataset, const block_t *block, size_t row)
{
    size_t first = block->starts ? block->starts[row] : row * block->stride;
    size_t count = block->starts ? block->starts[row + 1] - first : block->columns;
    for (size_t i = first; i < first + count; i++) {
        require((block->starts ? block->indices[i] : i - first) + (size_t)block->shift < dataset->features);
        require(!block->starts || i == first || block->indices[i] > block->indices[i - 1]);
        require(isfinite(block_entry(block, row, i - first)));
    }
    double target = block->targets[row];
    require(dataset->classes ? target >= 0 && target < (double)dataset->classes : isfinite(target));
    require(!block->weights || (block->weights[row] >= 0 && isfinite(block->weights[row])));
}

static inline size_t check_dataset(const dataset_t *dataset)
{
    size_t rows = 0;
    for (size_t i = 0; i < dataset->block_count; i++)
        for (size_t row = 0; row < dataset->blocks[i].rows; row++, rows++)
            check_row(dataset, &dataset->blocks[i], row);
    require(rows == dataset->rows);
    return rows;
}

static inline void check_stream(names_t paths, const read_options_t *read, const schema_t *schema,
                                bool labelled)
{
    err_t err;
    stream_t *stream = stream_open(paths, read, schema, labelled, &err);
    for (dataset_t batch; stream && stream_next(stream, &batch, &err) && check_dataset(&batch) > 0;) {
        names_t warnings = {0};
        stream_warnings(stream, &warnings);
        names_free(&warnings);
    }
    stream_close(stream);
}

/* Any schema at all must be safe to apply to ordinary files. */
static inline void check_schema(const schema_t *schema)
{
    static const char *const files[] = {"1 1:0.5 3:2\n0 2:1\n2\n", "0 0:1\n1 70:1\n",
                                        "n,hue,w,y\n1,red,2,0\n,7,1,1\n2.5,,0,a\n", "n,w,y\n1,2,0\n,3,1\n"};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        err_t err;
        shard_source_t source = {.paths = memory_file(files[i], strlen(files[i]))};
        shard_t *shard = shard_load(&source, NULL, NULL, &err);
        require(shard);
        encoding_t *encoding = shard_encode(shard, schema, &err);
        if (encoding)
            check_dataset(encoding_dataset(encoding));
        encoding_destroy(encoding);
        shard_destroy(shard);
        check_stream(source.paths, &source.read, schema, false);
    }
}

#endif
