#include "data/text/parsed_file.h"

#include <inttypes.h>

#include "common/alloc.h"
#include "data/store/loops.h"

enum {
    CHEAP_TO_COUNT = 4 << 20, /* bytes whose lines are counted in about a millisecond */
    COUNT_STEP = 1 << 18,     /* stays in the cache */
};

/* A part of a file reads what lies above it only when a message or an id needs a line number. */
static bool count_lines_before(parsed_file_t *file, err_t *err)
{
    uint64_t end = file->uncounted, lines = 0;
    if (end == 0)
        return true;
    input_t *input = input_open_range(file->path, 0, end, err);
    char *text = input ? try_resize(NULL, COUNT_STEP, 1, err) : NULL;
    ssize_t got = -1;
    while (text && (got = input_read(input, text, COUNT_STEP, err)) > 0)
        lines += record_count_lines(text, (size_t)got);
    free(text);
    input_close(input);
    if (got < 0)
        return false;
    file->lines_before = lines;
    file->uncounted = 0;
    return true;
}

static char *place(row_source_t *source, uint64_t line, bool needed)
{
    parsed_file_t *file = (parsed_file_t *)source;
    err_t ignored;
    if ((!needed && file->uncounted > CHEAP_TO_COUNT) || !count_lines_before(file, &ignored))
        return must_strdup(source->name);
    return must_format("%s:%" PRIu64, source->name, (uint64_t)file->lines_before + line + 1);
}

static bool is_unchanged(const parsed_file_t *file)
{
    struct stat now;
    return stat(file->path, &now) == 0 && now.st_size == file->opened.st_size &&
           now.st_mtim.tv_sec == file->opened.st_mtim.tv_sec &&
           now.st_mtim.tv_nsec == file->opened.st_mtim.tv_nsec;
}

static bool first_id(row_source_t *source, uint64_t *id, err_t *err)
{
    parsed_file_t *file = (parsed_file_t *)source;
    if (file->uncounted > 0 && !is_unchanged(file))
        return err_fail(err, "%s has changed since it was loaded, so its rows cannot be numbered",
                        source->name);
    if (!count_lines_before(file, err))
        return err_context(err, "%s", source->name);
    *id = file->dialect.opening + file->lines_before;
    return true;
}

static void destroy(row_source_t *source)
{
    parsed_file_release((parsed_file_t *)source);
    free(source);
}

input_t *parsed_file_open(parsed_file_t *file, const char *path, const read_options_t *options,
                          const dialect_hint_t *hint, err_t *err)
{
    static const source_kind_t kind = {place, first_id, destroy};
    *file = (parsed_file_t){.source.kind = &kind, .path = must_strdup(path)};
    row_source_t *source = &file->source;
    source->name = strcmp(path, "-") == 0 ? "standard input" : file->path;
    (void)stat(path, &file->opened); /* input_open reports a failure */
    input_t *input = input_open(path, options->encoding, err);
    if (!input || !dialect_detect(&file->dialect, input, options, hint, err)) {
        input_close(input);
        err_prefix(err, "%s", source->name);
        return NULL;
    }
    source->description = file->dialect.description;
    source->format = file->dialect.format;
    source->header = file->dialect.header;
    source->columns = file->dialect.columns;
    file->lines_before = file->dialect.lines;
    return input;
}

void parsed_file_release(parsed_file_t *file)
{
    source_release_segments(&file->source);
    free(file->path);
    dialect_release(&file->dialect);
    *file = (parsed_file_t){0};
}

bool parsed_file_hash(parsed_file_t *file, err_t *err)
{
    row_source_t *source = &file->source;
    writer_t summary = {.may_fail = true};
    put_u64(&summary, file->dialect.preamble);
    put_u8(&summary, (uint8_t)file->dialect.separator);
    put_u8(&summary, (uint8_t)file->dialect.point);
    for (size_t i = 0; i < source->segment_count; i++)
        put_raw(&summary, source->segments[i].hash, sizeof source->segments[i].hash);
    bool ok = !summary.failed || err_fail(err, "out of memory");
    store_loops()->hash(summary.data, summary.size, source->hash);
    writer_release(&summary);
    return ok;
}
