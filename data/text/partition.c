#include "data/text/partition.h"

#include "common/alloc.h"

enum {
    SPAN_SIZE = 8 << 20, /* a few milliseconds of parsing; shard ids depend on it */
    SPANS_PER_PART = 8,  /* at least; a compressed file's text is about that much larger anyway */
    NESTED_SPANS = 64,   /* the same under DEAL_NESTED, where the parts must not decide the size */
    PIECE_SPANS = 4,     /* and so many times more for pieces, which should be nearly equal */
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

static bool is_wanted(const division_t *division, size_t part)
{
    return division->wanted ? division->wanted[part] : part == division->part;
}

static uint64_t part_start(const partition_t *partition, size_t part)
{
    uint64_t first = partition->file->dialect.offset, size = input_facts(partition->input).size;
    unsigned __int128 body = size - min_size(first, size);
    return first + (uint64_t)(body * part / partition->division.parts);
}

static bool begin_range(partition_t *partition, size_t part, err_t *err)
{
    if (!jump_to(partition, &partition->position, part_start(partition, part), err))
        return false;
    partition->end = partition->position;
    return jump_to(partition, &partition->end, part_start(partition, part + 1), err);
}

bool partition_open(partition_t *partition, parsed_file_t *file, input_t *input, division_t division,
                    err_t *err)
{
    *partition = (partition_t){file, input, division, .next_part = division.wanted ? 0 : division.part};
    if (input_facts(input).plain) {
        partition->position = partition->end = file->dialect.offset;
        return true;
    }
    chunker_start(&partition->chunker, input, file->dialect.separator);
    return division.parts == 1 || input_facts(input).regular ||
           err_usage(err, "%s: a pipe cannot be divided among workers; use one worker, or a file",
                     file->source.name);
}

static bool next_range(partition_t *partition, text_span_t *span, err_t *err)
{
    const division_t *division = &partition->division;
    size_t last = division->wanted ? division->parts - 1 : division->part;
    for (; partition->position == partition->end && partition->next_part <= last; partition->next_part++)
        if (is_wanted(division, partition->next_part) && !begin_range(partition, partition->next_part, err))
            return false;
    span->part = partition->next_part - 1;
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
    const division_t *division = &partition->division;
    input_facts_t facts = input_facts(partition->input);
    size_t shares = division->dealing == DEAL_NESTED ? NESTED_SPANS : division->parts;
    if (division->dealing == DEAL_PIECES)
        shares *= PIECE_SPANS;
    size_t size = facts.size / shares / (facts.compression ? 1 : SPANS_PER_PART);
    return division->parts == 1 ? SPAN_SIZE : min_size(size + 1, SPAN_SIZE);
}

/* The turn's bits, mirrored about the point, are a fraction that does not depend on the parts. Successive
 * fractions spread evenly (van der Corput). */
size_t partition_nested_part(uint64_t turn, size_t parts)
{
    uint64_t fraction = 0;
    for (uint64_t bit = UINT64_C(1) << 63; turn; turn >>= 1, bit >>= 1)
        fraction |= turn & 1 ? bit : 0;
    return (size_t)((unsigned __int128)fraction * parts >> 64);
}

static bool next_turn(partition_t *partition, text_span_t *span, err_t *err)
{
    const division_t *division = &partition->division;
    chunk_t chunk;
    do {
        if (!chunker_next(&partition->chunker, turn_size(partition), &chunk, err))
            return false;
        uint64_t turn = partition->turns++;
        span->part = division->dealing == DEAL_NESTED ? partition_nested_part(turn, division->parts)
                                                      : turn % division->parts;
        span->begin = partition->position;
        span->line = partition->lines;
        span->numbered = division->parts > 1;
        partition->position += chunk.size;
        partition->lines += span->numbered ? record_count_lines(chunk.text, chunk.size) : 0;
    } while (chunk.size > 0 && !is_wanted(division, span->part));
    span->text = chunk.text;
    span->size = chunk.size;
    span->progress =
        input_consumed(partition->input) / (division->wanted ? 1 : division->parts) - partition->credited;
    partition->credited += span->progress;
    return true;
}

bool partition_next(partition_t *partition, text_span_t *span, err_t *err)
{
    *span = (text_span_t){.file = partition->file};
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
