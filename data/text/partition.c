#include "data/text/partition.h"

#include "common/alloc.h"

enum {
    SPAN_SIZE = 8 << 20,
    WALK_STEP = 1 << 20,
    PROOF_SIZE = LIMIT_QUOTED_BYTES + (1 << 14), /* enough to outlast any quoted cell */
};

/* From a record's start at `at`, moves to the end of the first record that reaches `target`. */
static bool walk_to(dealer_t *dealer, uint64_t *at, uint64_t target, char separator, err_t *err)
{
    uint64_t size = input_facts(dealer->input).size;
    input_t *input = input_open_range(dealer->sheet->path, *at, size, err);
    chunker_start(&dealer->chunker, input, separator);
    chunk_t chunk = {.size = 1};
    bool ok = input != NULL;
    while (ok && *at < target && chunk.size > 0) {
        ok = chunker_next(&dealer->chunker, min_size(target - *at, WALK_STEP), &chunk, err);
        *at = min_size(*at + chunk.size, size);
    }
    input_close(input);
    return ok;
}

/* A line starts a record if reading on as though it were inside quotes breaks the rules. */
static bool proves_record_start(dealer_t *dealer, uint64_t line, bool *proved, err_t *err)
{
    uint64_t size = input_facts(dealer->input).size, end = min_size(line + PROOF_SIZE, size);
    input_t *input = input_open_range(dealer->sheet->path, line, end, err);
    const char *text = NULL;
    ssize_t got = input ? input_peek(input, &text, end - line, err) : -1;
    *proved = got >= 0 &&
              record_find_end(text, (size_t)got, (size_t)got, dealer->sheet->dialect.separator, true).broken;
    input_close(input);
    return got >= 0;
}

/* The same as walk_to, but without reading what lies between when the text at the target is clear enough. */
static bool jump_to(dealer_t *dealer, uint64_t *at, uint64_t target, err_t *err)
{
    if (target <= *at)
        return true;
    char separator = dealer->sheet->dialect.separator;
    uint64_t line = target - 1;
    if (!walk_to(dealer, &line, target, 0, err))
        return false;
    bool proved = !separator || line == input_facts(dealer->input).size;
    if (!proved && !proves_record_start(dealer, line, &proved, err))
        return false;
    if (!proved)
        return walk_to(dealer, at, target, separator, err);
    *at = line;
    return true;
}

static bool find_range(dealer_t *dealer, err_t *err)
{
    uint64_t first = dealer->sheet->dialect.offset, size = input_facts(dealer->input).size;
    unsigned __int128 body = size - min_size(first, size);
    dealer->position = first;
    if (!jump_to(dealer, &dealer->position, first + (uint64_t)(body * dealer->part / dealer->parts), err))
        return false;
    dealer->sheet->uncounted = dealer->position > first ? dealer->position : 0;
    dealer->end = dealer->position;
    return jump_to(dealer, &dealer->end, first + (uint64_t)(body * (dealer->part + 1) / dealer->parts), err);
}

bool dealer_open(dealer_t *dealer, sheet_t *sheet, input_t *input, size_t part, size_t parts, err_t *err)
{
    *dealer = (dealer_t){sheet, input, part, .parts = parts};
    if (input_facts(input).plain)
        return find_range(dealer, err) || err_context(err, "%s", sheet_name(sheet));
    chunker_start(&dealer->chunker, input, sheet->dialect.separator);
    return parts == 1 || input_facts(input).regular ||
           err_usage(err, "%s: a pipe cannot be divided among workers; use one worker, or a file",
                     sheet_name(sheet));
}

static bool next_range(dealer_t *dealer, span_t *span, err_t *err)
{
    span->begin = dealer->position;
    if (dealer->end - dealer->position <= SPAN_SIZE)
        dealer->position = dealer->end;
    else if (!jump_to(dealer, &dealer->position, span->begin + SPAN_SIZE, err))
        return false;
    dealer->position = min_size(dealer->position, dealer->end);
    span->progress = span->size = dealer->position - span->begin;
    return true;
}

/* Several spans for each part, so that the parts of a small file come out about equal. */
static size_t turn_size(const dealer_t *dealer)
{
    input_facts_t facts = input_facts(dealer->input);
    size_t size = facts.size / dealer->parts / (facts.compression ? 1 : 8);
    return dealer->parts == 1 ? SPAN_SIZE : min_size(size + 1, SPAN_SIZE);
}

static bool next_turn(dealer_t *dealer, span_t *span, err_t *err)
{
    for (chunk_t chunk;;) {
        if (!chunker_next(&dealer->chunker, turn_size(dealer), &chunk, err))
            return false;
        if (chunk.size == 0 || dealer->dealt++ % dealer->parts == dealer->part) {
            span->text = chunk.text;
            span->size = chunk.size;
            span->progress = input_consumed(dealer->input) / dealer->parts - dealer->position;
            dealer->position += span->progress;
            return true;
        }
        span->lines_left += record_count_lines(chunk.text, chunk.size);
    }
}

bool dealer_next(dealer_t *dealer, span_t *span, err_t *err)
{
    *span = (span_t){0};
    bool ok = input_facts(dealer->input).plain ? next_range(dealer, span, err) : next_turn(dealer, span, err);
    return ok || err_context(err, "%s", sheet_name(dealer->sheet));
}

void dealer_close(dealer_t *dealer)
{
    input_close(dealer->input);
    chunker_release(&dealer->chunker);
    *dealer = (dealer_t){0};
}
