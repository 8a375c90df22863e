/* Threads take spans from the partition of the current file, under a lock, and parse them outside it. */
#include "data/text/load.h"

#include <pthread.h>
#include <sys/stat.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "data/text/folder.h"
#include "data/text/parser.h"
#include "data/text/partition.h"

enum {
    LARGE_TEXT = 8 << 20,       /* about a million values */
    USUAL_COMPRESSION = 3,      /* on the low side, for text of numbers */
    UNCHECKED_MEMORY = 4 << 20, /* too little to be worth asking the system how much is free */
};

/* The parsing of one span into one segment. */
typedef struct load_step {
    struct load_step *next;
    parsed_file_t *file;
    text_span_t span;
    bool may_scale;
    segment_t segment;
    bool failed, at_line; /* the line is then the segment's last */
    err_t err;
} load_step_t;

typedef struct {
    source_set_t *loaded;
    const shard_source_t *source;
    load_progress_t *progress;
    names_t files;
    size_t parts;
    uint64_t file_bytes;

    pthread_mutex_t lock; /* guards the rest */
    size_t next_file;
    partition_t partition;
    uint64_t text_bytes;
    uint64_t memory, segment_memory; /* taken so far, and by the largest segment */
    load_step_t *first, **last;
    bool stop;
    bool failed; /* to find the next step, for this reason */
    err_t err;
} loader_t;

typedef struct {
    parser_t parser;
    chunker_t chunker;
    writer_t text;
} load_thread_t;

static bool open_next_file(loader_t *loader, err_t *err)
{
    size_t position = loader->next_file++, part = loader->source->part, parts = loader->parts;
    parsed_file_t *file = try_alloc(1, sizeof *file, err);
    if (!file)
        return false;
    loader->loaded->sources[loader->loaded->count++] = &file->source;
    input_t *input = parsed_file_open(file, loader->files.items[position], &loader->source->read, NULL, err);
    if (!input)
        return false;
    input_facts_t facts = input_facts(input);
    file->source.large = loader->file_bytes * (facts.compression ? USUAL_COMPRESSION : 1) >= LARGE_TEXT;
    if (facts.plain || loader->files.count < 2 * parts)
        return partition_open(&loader->partition, file, input, part, parts, err);
    /* With many files that cannot be read in ranges, each part takes whole ones. */
    if (position % parts == part)
        return partition_open(&loader->partition, file, input, 0, 1, err);
    input_close(input);
    return true;
}

static bool next_span(loader_t *loader, text_span_t *span, err_t *err)
{
    for (;;) {
        if (loader->partition.input && !partition_next(&loader->partition, span, err))
            return false;
        if (span->size > 0)
            return true;
        partition_close(&loader->partition);
        if (loader->next_file == loader->files.count)
            return true;
        if (!open_next_file(loader, err))
            return false;
    }
}

static bool out_of_memory(const loader_t *loader, err_t *err)
{
    double done = (double)loader->progress->done, total = (double)loader->progress->total;
    double needed = (double)loader->memory * (done > 0 && total > done ? total / done : 1);
    return err_fail(err,
                    "the data does not fit in memory: it needs %s %.0f MB, and there was room for %.0f MB; "
                    "divide it among more machines",
                    total > done && done > 0 ? "about" : "more than", needed / 1e6,
                    (double)loader->memory / 1e6);
}

static bool has_room(const loader_t *loader, err_t *err)
{
    uint64_t reserve = (2 * loader->loaded->packer_count + 1) * loader->segment_memory;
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
    bool ok = next_span(loader, &span, err);
    if (ok && span.size == 0)
        return NULL;
    ok = ok && has_room(loader, err) && copy_text(thread, &span, err);
    load_step_t *step = ok ? try_alloc(1, sizeof *step, err) : NULL;
    if (!step) {
        loader->failed = loader->stop = true;
        return NULL;
    }
    *loader->last = step;
    loader->last = &step->next;
    step->file = loader->partition.file;
    step->span = span;
    loader->text_bytes += span.size;
    step->file->source.large |= loader->text_bytes >= LARGE_TEXT;
    step->may_scale = step->file->source.large;
    return step;
}

static bool parse_input(loader_t *loader, load_thread_t *thread, load_step_t *step, err_t *err)
{
    for (chunk_t chunk;;) {
        if (loader->progress->cancel)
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
    input_t *input = span->text
                         ? input_of_memory((char *)thread->text.data, span->size)
                         : input_open_range(step->file->path, span->begin, span->begin + span->size, err);
    if (!input)
        return err_context(err, "%s", step->file->path);
    chunker_start(&thread->chunker, input, step->file->dialect.separator);
    bool ok = parser_begin(&thread->parser, &step->file->dialect, step->may_scale, err) &&
              parse_input(loader, thread, step, err);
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
        bool ok = run_step(loader, &thread, step, &step->err);
        size_t taken = packer_bytes(packer) - before + dict_bytes(&step->segment.words);
        pthread_mutex_lock(&loader->lock);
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
    loader->loaded->packers[member] = *packer;
    parser_release_scratch(&thread.parser);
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
    row_source_t *source = &step->file->source;
    step->segment.first_line = next_line(source) + step->span.lines_left;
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

static bool run_team(loader_t *loader, team_t *team, err_t *err)
{
    source_set_t *loaded = loader->loaded;
    loader->file_bytes = total_size(loader->files);
    loader->progress->total = loader->file_bytes / loader->parts;
    loader->last = &loader->first;
    if (!source_set_reserve(loaded, loader->files.count, team ? team_size(team) : 1, err))
        return false;
    pthread_mutex_init(&loader->lock, NULL);
    if (team)
        team_run(team, work, loader);
    else
        work(loader, 0);
    pthread_mutex_destroy(&loader->lock);
    partition_close(&loader->partition);
    loader->progress->done = loader->progress->total;
    return collect(loader, err) && sort_files(loaded, err);
}

bool load_files(source_set_t *loaded, const shard_source_t *source, team_t *team, load_progress_t *progress,
                err_t *err)
{
    load_progress_t unwatched = {0};
    loader_t loader = {loaded, source, progress ? progress : &unwatched, .parts = max_size(source->parts, 1)};
    *loaded = (source_set_t){0};
    if (source->part >= loader.parts)
        return err_usage(err, "there is no part %zu of %zu", source->part + 1, loader.parts);
    bool ok = folder_list(source->paths, &loader.files, err) && run_team(&loader, team, err);
    names_free(&loader.files);
    return ok;
}
