/* Threads take spans under a lock, and parse them outside it. */
#include "data/text/span_team.h"

#include <errno.h>
#include <pthread.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "data/text/parser.h"

enum {
    UNCHECKED_MEMORY = 4 << 20, /* too little to be worth asking the system how much is free */
    KEPT_PIPE_TEXT = 64 << 20, /* so that a table from a pipe can be read again, unless that costs too much */
};

/* The parsing of one span into one segment. */
typedef struct load_step {
    struct load_step *next;
    text_span_t span;
    bool may_scale, keeps_text;
    segment_t segment;
    bool failed, at_line; /* the line is then the segment's last */
    err_t err;
} load_step_t;

typedef struct {
    const span_supply_t *supply;
    load_progress_t *progress;
    size_t threads;

    pthread_mutex_t lock;            /* guards the rest */
    uint64_t memory, segment_memory; /* taken so far, and by the largest segment */
    load_step_t *first, **last;
    bool stop, lacked_memory;
    bool failed; /* to find the next step, for this reason */
    err_t err;
} loader_t;

typedef struct {
    parser_t parser;
    chunker_t chunker;
    writer_t text;
} load_thread_t;

static bool out_of_memory(loader_t *loader, err_t *err)
{
    loader->lacked_memory = true;
    double done = (double)loader->progress->done, total = (double)loader->progress->total;
    double needed = (double)loader->memory * (done > 0 && total > done ? total / done : 1);
    return err_fail(err,
                    "the data does not fit in memory: it needs %s %.0f MB, and there was room for %.0f MB; "
                    "divide it among more machines",
                    total > done && done > 0 ? "about" : "more than", needed / 1e6,
                    (double)loader->memory / 1e6);
}

static bool has_room(loader_t *loader, err_t *err)
{
    uint64_t reserve = (2 * loader->threads + 1) * loader->segment_memory;
    return loader->memory < UNCHECKED_MEMORY || machine_free_memory() > reserve || out_of_memory(loader, err);
}

/* Text that cannot be read again by its range is copied, since the partition moves on. */
static bool copy_text(load_thread_t *thread, const text_span_t *span, err_t *err)
{
    thread->text.size = 0;
    if (!span->text)
        return true;
    if (!writer_reserve(&thread->text, span->size, err))
        return false;
    put_raw(&thread->text, span->text, span->size);
    return true;
}

/* Called under the lock. NULL when there is nothing more to do. */
static load_step_t *take_step(loader_t *loader, load_thread_t *thread)
{
    if (loader->stop)
        return NULL;
    err_t *err = &loader->err;
    text_span_t span = {0};
    errno = 0;
    bool ok = loader->supply->next(loader->supply->context, &span, err);
    if (ok && span.size == 0)
        return NULL;
    ok = ok && has_room(loader, err) && copy_text(thread, &span, err);
    load_step_t *step = ok ? try_alloc(1, sizeof *step, err) : NULL;
    if (!step) {
        loader->lacked_memory |= errno == ENOMEM;
        loader->failed = loader->stop = true;
        return NULL;
    }
    *loader->last = step;
    loader->last = &step->next;
    step->span = span;
    row_source_t *source = &span.file->source;
    bool piped_table = !span.file->facts.regular && source->format == FORMAT_CSV && !source->rules.columns;
    source->can_reread &= !piped_table || span.begin < KEPT_PIPE_TEXT;
    step->keeps_text = piped_table && source->can_reread;
    step->may_scale = step->span.file->source.large;
    return step;
}

static bool parse_input(loader_t *loader, load_thread_t *thread, load_step_t *step, err_t *err)
{
    for (chunk_t chunk;;) {
        if (loader->progress->cancel || loader->progress->superseded)
            return err_fail(err, "loading was cancelled");
        step->at_line = true;
        if (!chunker_next(&thread->chunker, PARSER_CHUNK, &chunk, err))
            return false;
        if (chunk.size == 0)
            return parser_finish(&thread->parser, &step->segment, err);
        if (!parser_add(&thread->parser, chunk, err))
            return false;
        step->at_line = false;
    }
}

static bool run_step(loader_t *loader, load_thread_t *thread, load_step_t *step, err_t *err)
{
    const text_span_t *span = &step->span;
    input_t *input =
        span->text ? input_of_memory((char *)thread->text.data, span->size)
                   : input_open_range(step->span.file->path, span->begin, span->begin + span->size, err);
    if (!input)
        return err_context(err, "%s", step->span.file->path);
    chunker_start(&thread->chunker, input, step->span.file->dialect.separator);
    bool ok = parser_begin(&thread->parser, step->span.file, step->may_scale, err) &&
              parse_input(loader, thread, step, err);
    step->segment.text_begin = span->begin;
    step->segment.text_size = span->size;
    if (ok && step->keeps_text)
        ok = (step->segment.text =
                  arena_copy(&thread->parser.packer.rest, thread->text.data, span->size, err));
    if (!ok)
        step->segment.lines = thread->parser.segment.lines;
    input_close(input);
    return ok;
}

static void count_step(loader_t *loader, const load_step_t *step, size_t memory)
{
    loader->progress->done += step->span.progress;
    loader->memory += memory;
    loader->segment_memory = max_size(loader->segment_memory, memory);
}

static void work(void *context, size_t member)
{
    loader_t *loader = context;
    load_thread_t thread = {0};
    packer_t *packer = &thread.parser.packer;
    pthread_mutex_lock(&loader->lock);
    for (load_step_t *step; (step = take_step(loader, &thread));) {
        pthread_mutex_unlock(&loader->lock);
        size_t before = packer_bytes(packer);
        errno = 0;
        bool ok = run_step(loader, &thread, step, &step->err), refused = !ok && errno == ENOMEM;
        size_t taken = packer_bytes(packer) - before + dict_bytes(&step->segment.words);
        if (ok && !loader->supply->packers)
            step->segment.memory = packer_detach(packer);
        pthread_mutex_lock(&loader->lock);
        loader->lacked_memory |= refused;
        if (!ok && packer_exhausted(packer)) {
            step->at_line = false;
            out_of_memory(loader, &step->err);
        }
        if (ok)
            count_step(loader, step, taken);
        else
            step->failed = loader->stop = true;
    }
    pthread_mutex_unlock(&loader->lock);
    parser_release_scratch(&thread.parser);
    if (loader->supply->packers)
        loader->supply->packers[member] = *packer;
    else
        packer_release(packer);
    chunker_release(&thread.chunker);
    writer_release(&thread.text);
}

static uint64_t next_line(const row_source_t *source)
{
    if (source->segment_count == 0)
        return 0;
    const segment_t *last = &source->segments[source->segment_count - 1];
    return last->first_line + last->lines;
}

static bool collect_step(load_step_t *step, err_t *err)
{
    row_source_t *source = &step->span.file->source;
    const text_span_t *span = &step->span;
    step->segment.first_line = span->numbered ? span->line : next_line(source);
    if (!span->text && source->segment_count == 0 && span->begin > span->file->dialect.offset)
        span->file->uncounted = span->begin;
    if (!step->failed)
        return source_add_segment(source, &step->segment, err);
    *err = step->err;
    return step->at_line && source_blame_line(source, step->segment.first_line + step->segment.lines, err);
}

/* Hands the segments to their files, and reports the failure that comes first in the files. */
static bool collect(loader_t *loader, err_t *err)
{
    bool ok = true;
    for (load_step_t *step = loader->first, *next; step; step = next) {
        ok = ok && collect_step(step, err);
        next = step->next;
        segment_release(&step->segment);
        free(step);
    }
    if (ok && loader->failed)
        *err = loader->err;
    return ok && !loader->failed;
}

bool span_team_parse(const span_supply_t *supply, err_t *err)
{
    load_progress_t unwatched = {0};
    loader_t loader = {supply, supply->progress ? supply->progress : &unwatched,
                       .threads = supply->team ? team_size(supply->team) : 1};
    loader.last = &loader.first;
    loader.progress->done = 0;
    loader.progress->total = supply->total;
    pthread_mutex_init(&loader.lock, NULL);
    if (supply->team)
        team_run(supply->team, work, &loader);
    else
        work(&loader, 0);
    pthread_mutex_destroy(&loader.lock);
    loader.progress->done = loader.progress->total;
    bool ok = collect(&loader, err);
    loader.progress->out_of_memory = !ok && loader.lacked_memory;
    return ok;
}
