#include "data/text/reread.h"

#include "common/alloc.h"
#include "data/text/span_team.h"

enum { SKIP_STEP = 1 << 20 };

typedef struct {
    parsed_file_t *file;      /* that it is read into */
    const segment_t *segment; /* as it was first read */
} reread_span_t;

/* Gives the spans in the order of their text, so that a compressed file is decoded once for all its pieces.
 */
typedef struct {
    writer_t spans;
    size_t next;
    const parsed_file_t *open; /* the original that `input` reads */
    input_t *input;
    uint64_t position;
    writer_t text;
} reread_walk_t;

static int by_text(const void *a, const void *b)
{
    const reread_span_t *first = a, *second = b;
    if (first->file->original != second->file->original)
        return (uintptr_t)first->file->original < (uintptr_t)second->file->original ? -1 : 1;
    uint64_t one = first->segment->text_begin, other = second->segment->text_begin;
    return (one > other) - (one < other);
}

/* The text may be a line feed short, which a file's last line need not have. */
static bool decode_span(reread_walk_t *walk, text_span_t *span, err_t *err)
{
    if (walk->open != span->file->original) {
        input_close(walk->input);
        walk->open = span->file->original;
        walk->position = 0;
        if (!(walk->input = parsed_file_reopen(span->file, err)))
            return false;
    }
    if (!writer_reserve(&walk->text, max_size(span->size, SKIP_STEP), err))
        return false;
    char *text = (char *)walk->text.data;
    ssize_t got = 1;
    for (; got > 0 && walk->position < span->begin; walk->position += (uint64_t)got)
        got = input_read(walk->input, text, min_size(span->begin - walk->position, SKIP_STEP), err);
    if (got < 0 || (got = input_read(walk->input, text, span->size, err)) < 0)
        return err_context(err, "%s", span->file->source.name);
    walk->position += span->size;
    span->text = text;
    span->size = (uint64_t)got;
    return true;
}

static bool next_span(void *context, text_span_t *span, err_t *err)
{
    reread_walk_t *walk = context;
    if (walk->next == walk->spans.size / sizeof(reread_span_t))
        return true;
    reread_span_t next = ((const reread_span_t *)(void *)walk->spans.data)[walk->next++];
    const segment_t *segment = next.segment;
    *span = (text_span_t){
        next.file,        .size = segment->text_size, .begin = segment->text_begin, .text = segment->text,
        .numbered = true, .line = segment->first_line};
    return span->text || next.file->facts.plain || decode_span(walk, span, err);
}

static bool add_source(reread_t *reread, size_t position, cell_rules_t *rules, writer_t *spans, err_t *err)
{
    const row_source_t *original = reread->sources[position];
    if (original->read_again) {
        bool ok = original->read_again(original, rules, &reread->owned, err);
        reread->sources[position] = reread->owned.sources[reread->owned.count - 1];
        return ok;
    }
    parsed_file_t *file = parsed_file_share((const parsed_file_t *)original, err);
    if (!file)
        return false;
    file->source.rules = *rules;
    *rules = (cell_rules_t){0};
    reread->sources[position] = reread->owned.sources[reread->owned.count++] = &file->source;
    if (!writer_reserve(spans, original->segment_count * sizeof(reread_span_t), err))
        return false;
    for (size_t i = 0; i < original->segment_count; i++)
        put_raw(spans, &(reread_span_t){file, &original->segments[i]}, sizeof(reread_span_t));
    return true;
}

static bool has_same_text(const row_source_t *a, const row_source_t *b)
{
    bool same = a->segment_count == b->segment_count;
    for (size_t i = 0; same && i < a->segment_count; i++)
        same = memcmp(a->segments[i].hash, b->segments[i].hash, sizeof a->segments[i].hash) == 0;
    return same;
}

static bool parse_again(reread_walk_t *walk, size_t threads, err_t *err)
{
    qsort(walk->spans.data, walk->spans.size / sizeof(reread_span_t), sizeof(reread_span_t), by_text);
    team_t *team = team_new(max_size(threads, 1));
    bool ok = span_team_parse(&(span_supply_t){next_span, walk, .team = team}, err);
    team_destroy(team);
    input_close(walk->input);
    writer_release(&walk->text);
    return ok || err_context(err, "reading the file again for this job's columns");
}

bool reread_sources(reread_t *reread, const source_set_t *originals, cell_rules_t *rules, size_t threads,
                    err_t *err)
{
    reread_walk_t walk = {0};
    bool ok = (reread->sources = try_alloc(originals->count, sizeof(row_source_t *), err)) &&
              source_set_reserve(&reread->owned, originals->count, 0, err);
    for (size_t i = 0; ok && i < originals->count; i++) {
        reread->sources[i] = originals->sources[i];
        ok = !rules[i].columns || add_source(reread, i, &rules[i], &walk.spans, err);
    }
    ok = ok && (walk.spans.size == 0 || parse_again(&walk, threads, err));
    for (size_t i = 0; i < originals->count; i++) {
        ok = ok &&
             (originals->sources[i]->read_again || has_same_text(originals->sources[i], reread->sources[i]) ||
              err_fail(err, "%s has changed since it was loaded", originals->sources[i]->name));
    }
    writer_release(&walk.spans);
    return ok;
}

void reread_release(reread_t *reread)
{
    source_set_release(&reread->owned);
    free(reread->sources);
    *reread = (reread_t){0};
}
