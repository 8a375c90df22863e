#include "data/text/load.h"

#include <sys/stat.h>

#include "common/alloc.h"
#include "data/text/folder.h"
#include "data/text/span_team.h"

enum { MANY_NESTED_FILES = 64 }; /* enough to deal out whole, among the usual numbers of parts */

/* Goes through a shard's files, and gives the spans of its part of each. */
typedef struct {
    source_set_t *loaded;
    const shard_source_t *source;
    names_t files;
    size_t parts, next_file;
    uint64_t file_bytes, text_bytes;
    partition_t partition;
} file_walk_t;

static bool open_next_file(file_walk_t *walk, err_t *err)
{
    const shard_source_t *source = walk->source;
    size_t position = walk->next_file++, parts = walk->parts;
    parsed_file_t *file = try_alloc(1, sizeof *file, err);
    if (!file)
        return false;
    walk->loaded->sources[walk->loaded->count++] = &file->source;
    input_t *input = parsed_file_open(file, walk->files.items[position], &source->read, NULL, err);
    if (!input)
        return false;
    input_facts_t facts = input_facts(input);
    file->source.large = walk->file_bytes * (facts.compression ? USUAL_COMPRESSION : 1) >= LARGE_TEXT;
    walk->loaded->dealt |= !facts.plain && parts > 1;
    division_t division = {parts, source->part, .dealing = source->nested ? DEAL_NESTED : DEAL_IN_TURN};
    if (facts.plain || walk->files.count < (source->nested ? MANY_NESTED_FILES : 2 * parts))
        return partition_open(&walk->partition, file, input, division, err);
    /* With many files that cannot be read in ranges, each part takes whole ones. */
    if ((source->nested ? partition_nested_part(position, parts) : position % parts) == source->part)
        return partition_open(&walk->partition, file, input, (division_t){.parts = 1}, err);
    input_close(input);
    return true;
}

static bool next_span(void *context, text_span_t *span, err_t *err)
{
    file_walk_t *walk = context;
    for (;;) {
        if (walk->partition.input && !partition_next(&walk->partition, span, err))
            return false;
        if (span->size > 0) {
            walk->text_bytes += span->size;
            span->file->source.large |= walk->text_bytes >= LARGE_TEXT;
            return true;
        }
        partition_close(&walk->partition);
        if (walk->next_file == walk->files.count)
            return true;
        if (!open_next_file(walk, err))
            return false;
    }
}

static int by_hash(const void *a, const void *b)
{
    const row_source_t *first = *(row_source_t *const *)a, *second = *(row_source_t *const *)b;
    return memcmp(first->hash, second->hash, sizeof first->hash);
}

static bool sort_files(source_set_t *loaded, err_t *err)
{
    for (size_t i = 0; i < loaded->count; i++)
        if (!parsed_file_hash((parsed_file_t *)loaded->sources[i], err))
            return false;
    qsort(loaded->sources, loaded->count, sizeof(row_source_t *), by_hash);
    return true;
}

static uint64_t total_size(names_t files)
{
    uint64_t total = 0;
    struct stat status;
    for (size_t i = 0; i < files.count; i++)
        total += stat(files.items[i], &status) == 0 ? (uint64_t)status.st_size : 0;
    return total;
}

static bool parse_files(file_walk_t *walk, team_t *team, load_progress_t *progress, err_t *err)
{
    source_set_t *loaded = walk->loaded;
    walk->file_bytes = total_size(walk->files);
    if (!source_set_reserve(loaded, walk->files.count, team ? team_size(team) : 1, err))
        return false;
    span_supply_t supply = {next_span, walk, team, progress, walk->file_bytes / walk->parts, loaded->packers};
    bool ok = span_team_parse(&supply, err);
    partition_close(&walk->partition);
    return ok && sort_files(loaded, err);
}

bool load_files(source_set_t *loaded, const shard_source_t *source, team_t *team, load_progress_t *progress,
                err_t *err)
{
    file_walk_t walk = {loaded, source, .parts = max_size(source->parts, 1)};
    *loaded = (source_set_t){0};
    if (source->part >= walk.parts)
        return err_usage(err, "there is no part %zu of %zu", source->part + 1, walk.parts);
    bool ok = folder_list(source->paths, &walk.files, err) && parse_files(&walk, team, progress, err);
    names_free(&walk.files);
    return ok;
}

void shard_source_copy(shard_source_t *copy, const shard_source_t *source)
{
    *copy = *source;
    copy->paths = (names_t){0};
    for (size_t i = 0; i < source->paths.count; i++)
        names_add(&copy->paths, must_strdup(source->paths.items[i]));
    copy->read.separator = must_strdup(source->read.separator);
    copy->read.decimal = must_strdup(source->read.decimal);
    copy->read.encoding = must_strdup(source->read.encoding);
}

void shard_source_release(shard_source_t *copy)
{
    names_free(&copy->paths);
    free(copy->read.separator);
    free(copy->read.decimal);
    free(copy->read.encoding);
}
