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
    parsed_file_t *original = file->original;
    uint64_t end = file->uncounted;
    if (end == 0)
        return true;
    bool goes_on = original->counted_to <= end;
    uint64_t lines = goes_on ? original->counted_lines : 0;
    input_t *input = input_open_range(file->path, goes_on ? original->counted_to : 0, end, err);
    char *text = input ? try_resize(NULL, COUNT_STEP, 1, err) : NULL;
    ssize_t got = -1;
    while (text && (got = input_read(input, text, COUNT_STEP, err)) > 0)
        lines += record_count_lines(text, (size_t)got);
    free(text);
    input_close(input);
    if (got < 0)
        return false;
    original->counted_to = end;
    file->lines_before = original->counted_lines = lines;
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

bool file_is_unchanged(const char *path, const struct stat *earlier)
{
    struct stat now;
    return stat(path, &now) == 0 && now.st_size == earlier->st_size &&
           now.st_mtim.tv_sec == earlier->st_mtim.tv_sec && now.st_mtim.tv_nsec == earlier->st_mtim.tv_nsec;
}

/* If the file has gone or changed, the bytes above a part stand in for its lines. */
static bool first_id(row_source_t *source, uint64_t *id, err_t *err)
{
    parsed_file_t *file = (parsed_file_t *)source;
    bool countable = file->uncounted == 0 || file_is_unchanged(file->path, &file->opened);
    if (countable && !count_lines_before(file, err))
        return err_context(err, "%s", source->name);
    *id = file->dialect.opening + (countable ? file->lines_before : file->uncounted);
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
    *file = (parsed_file_t){.source.kind = &kind,
                            .original = file,
                            .path = must_strdup(path),
                            .encoding = must_strdup(options->encoding)};
    row_source_t *source = &file->source;
    source->name = strcmp(path, "-") == 0 ? "standard input" : file->path;
    (void)stat(path, &file->opened); /* input_open reports a failure */
    input_t *input = input_open(path, options->encoding, err);
    if (!input || !dialect_undo_escapes(&input, options, err) ||
        !dialect_detect(&file->dialect, input, options, hint, err)) {
        input_close(input);
        err_prefix(err, "%s", source->name);
        return NULL;
    }
    source->description = file->dialect.description;
    source->format = file->dialect.format;
    source->header = file->dialect.header;
    source->columns = file->dialect.columns;
    source->head_cells = file->dialect.head_cells;
    source->file_id = file->dialect.opening;
    source->point = (char)(file->dialect.point_shown ? file->dialect.point : 0);
    source->guessed = file->dialect.guessed.text;
    source->quotes_numbers = file->dialect.point == file->dialect.separator;
    source->can_reread = true;
    file->facts = input_facts(input);
    file->facts.encoding = NULL; /* it is the caller's */
    file->lines_before = file->dialect.lines;
    return input;
}

void parsed_file_release(parsed_file_t *file)
{
    source_release_segments(&file->source);
    cell_rules_release(&file->source.rules);
    if (file->original == file) {
        free(file->path);
        free(file->encoding);
        dialect_release(&file->dialect);
    }
    *file = (parsed_file_t){0};
}

parsed_file_t *parsed_file_share(const parsed_file_t *file, err_t *err)
{
    parsed_file_t *shared = try_alloc(1, sizeof *shared, err);
    if (!shared)
        return NULL;
    *shared = (parsed_file_t){file->source,
                              file->original,
                              file->path,
                              file->encoding,
                              file->dialect,
                              file->opened,
                              file->facts,
                              .uncounted = file->uncounted,
                              .lines_before = file->lines_before};
    shared->source.segments = NULL;
    shared->source.segment_count = 0;
    return shared;
}

input_t *parsed_file_reopen(const parsed_file_t *file, err_t *err)
{
    const char *preamble;
    input_t *input = input_open(file->path, file->encoding, err);
    bool open = input && (!file->facts.escapes || input_double_quotes(&input, err));
    ssize_t size = open ? input_peek(input, &preamble, file->dialect.offset, err) : -1;
    if (size < 0) {
        input_close(input);
        err_prefix(err, "%s", file->source.name);
        return NULL;
    }
    input_skip(input, (size_t)size);
    return input;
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
