#include "data/text/partition.h"

#include "common/alloc.h"

enum {
    SPAN_SIZE = 8 << 20, /* a few milliseconds of parsing; shard ids depend on it */
    SPANS_PER_PART = 8,  /* at least; a compressed file's text is about that much larger anyway */
    WALK_STEP = 1 << 20, /* read at a time in search of a record's end */
    PROOF_SIZE = LIMIT_QUOTED_BYTES + (1 << 14), /* enough to outlast any quoted cell */
};

/* From a record's start at `at`, moves to the end of the first record that reaches `target`. */
static bool walk_to(partition_t *partition, uint64_t *at, uint64_t target, char separator, err_t *err)
{
    uint64_t size = input_facts(partition->input).size;
    input_t *input = input_open_range(partition->file->path, *at, size, err);
    chunker_start(&partition->chunker, input, separator);
    chunk_t chunk = {.size = 1};
    bool ok = input != NULL;
    while (ok && *at < target && chunk.size > 0) {
        ok = chunker_next(&partition->chunker, min_size(target - *at, WALK_STEP), &chunk, err);
        *at = min_size(*at + chunk.size, size);
    }
    input_close(input);
    return ok;
}

/* A line starts a record if reading on as though it were inside quotes breaks the rules. */
static bool proves_record_start(partition_t *partition, uint64_t line, bool *proved, err_t *err)
{
    uint64_t size = input_facts(partition->input).size, end = min_size(line + PROOF_SIZE, size);
    input_t *input = input_open_range(partition->file->path, line, end, err);
    const char *text = NULL;
    ssize_t got = input ? input_peek(input, &text, end - line, err) : -1;
    *proved =
        got >= 0 &&
        record_find_end(text, (size_t)got, (size_t)got, partition->file->dialect.separator, true).broken;
    input_close(input);
    return got >= 0;
}

/* The same as walk_to, but without reading what lies between when the text at the target is clear enough. */
static bool jump_to(partition_t *partition, uint64_t *at, uint64_t target, err_t *err)
{
    if (target <= *at)
        return true;
    char separator = partition->file->dialect.separator;
    uint64_t line = target - 1;
    if (!walk_to(partition, &line, target, 0, err))
        return false;
    bool proved = !separator || line == input_facts(partition->input).size;
    if (!proved && !proves_record_start(partition, line, &proved, err))
        return false;
    if (!proved)
        return walk_to(partition, at, target, separator, err);
    *at = line;
    return true;
}

static bool find_range(partition_t *partition, err_t *err)
{
    uint64_t first = partition->file->dialect.offset, size = input_facts(partition->input).size;
    unsigned __int128 body = size - min_size(first, size);
    partition->position = first;
    if (!jump_to(partition, &partition->position,
                 first + (uint64_t)(body * partition->part / partition->parts), err))
        return false;
    partition->file->uncounted = partition->position > first ? partition->position : 0;
    partition->end = partition->position;
    return jump_to(partition, &partition->end,
                   first + (uint64_t)(body * (partition->part + 1) / partition->parts), err);
}

bool partition_open(partition_t *partition, parsed_file_t *file, input_t *input, size_t part, size_t parts,
                    err_t *err)
{
    *partition = (partition_t){file, input, part, .parts = parts};
    if (input_facts(input).plain)
        return find_range(partition, err) || err_context(err, "%s", file->source.name);
    chunker_start(&partition->chunker, input, file->dialect.separator);
    return parts == 1 || input_facts(input).regular ||
           err_usage(err, "%s: a pipe cannot be divided among workers; use one worker, or a file",
                     file->source.name);
}

static bool next_range(partition_t *partition, text_span_t *span, err_t *err)
{
    span->begin = partition->position;
    if (partition->end - partition->position <= SPAN_SIZE)
        partition->position = partition->end;
    else if (!jump_to(partition, &partition->position, span->begin + SPAN_SIZE, err))
        return false;
    partition->position = min_size(partition->position, partition->end);
    span->progress = span->size = partition->position - span->begin;
    return true;
}

/* Several spans for each part, so that the parts of a small file come out about equal. */
static size_t turn_size(const partition_t *partition)
{
    input_facts_t facts = input_facts(partition->input);
    size_t size = facts.size / partition->parts / (facts.compression ? 1 : SPANS_PER_PART);
    return partition->parts == 1 ? SPAN_SIZE : min_size(size + 1, SPAN_SIZE);
}

static bool next_turn(partition_t *partition, text_span_t *span, err_t *err)
{
    for (chunk_t chunk;;) {
        if (!chunker_next(&partition->chunker, turn_size(partition), &chunk, err))
            return false;
        if (chunk.size == 0 || partition->turns++ % partition->parts == partition->part) {
            span->text = chunk.text;
            span->size = chunk.size;
            span->progress = input_consumed(partition->input) / partition->parts - partition->position;
            partition->position += span->progress;
            return true;
        }
        span->lines_left += record_count_lines(chunk.text, chunk.size);
    }
}

bool partition_next(partition_t *partition, text_span_t *span, err_t *err)
{
    *span = (text_span_t){0};
    bool ok = input_facts(partition->input).plain ? next_range(partition, span, err)
                                                  : next_turn(partition, span, err);
    return ok || err_context(err, "%s", partition->file->source.name);
}

void partition_close(partition_t *partition)
{
    input_close(partition->input);
    chunker_release(&partition->chunker);
    *partition = (partition_t){0};
}
