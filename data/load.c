/* Threads take spans from the dealer of the current file, under a lock, and parse them outside it. */
#include "data/load.h"

#include <pthread.h>
#include <sys/stat.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "data/text/folder.h"
#include "data/text/parser.h"
#include "data/text/partition.h"

enum {
    LARGE_TEXT = 8 << 20,  /* about a million values */
    USUAL_COMPRESSION = 3, /* on the low side, for text of numbers */
    UNCHECKED_MEMORY = 4 << 20,
};

typedef struct job {
    struct job *next;
    sheet_t *sheet;
    span_t span;
    bool may_round;
    piece_t piece;
    bool failed, at_line; /* the line is then the piece's last */
    err_t *err;
} job_t;

typedef struct {
    loaded_t *loaded;
    const shard_source_t *source;
    load_progress_t *progress;
    names_t files;
    size_t parts;
    uint64_t file_bytes;

    pthread_mutex_t lock; /* guards the rest */
    size_t next_file;
    dealer_t dealer;
    uint64_t text_bytes;
    uint64_t memory, piece_memory; /* taken so far, and by the largest piece */
    job_t *first, **last;
    bool stop;
} loader_t;

typedef struct {
    parser_t parser;
    chunker_t chunker;
    writer_t text;
} reading_t;

static bool open_next_file(loader_t *loader, err_t *err)
{
    size_t position = loader->next_file++, part = loader->source->part, parts = loader->parts;
    sheet_t *sheet = &loader->loaded->sheets[loader->loaded->sheet_count++];
    input_t *input = sheet_open(sheet, loader->files.items[position], &loader->source->read, NULL, err);
    if (!input)
        return false;
    input_facts_t facts = input_facts(input);
    sheet->large = loader->file_bytes * (facts.compression ? USUAL_COMPRESSION : 1) >= LARGE_TEXT;
    if (facts.plain || loader->files.count < 2 * parts)
        return dealer_open(&loader->dealer, sheet, input, part, parts, err);
    /* With many files that cannot be read in ranges, each part takes whole ones. */
    if (position % parts == part)
        return dealer_open(&loader->dealer, sheet, input, 0, 1, err);
    input_close(input);
    return true;
}

static bool next_span(loader_t *loader, span_t *span, err_t *err)
{
    for (;;) {
        if (loader->dealer.input && !dealer_next(&loader->dealer, span, err))
            return false;
        if (span->size > 0)
            return true;
        dealer_close(&loader->dealer);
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
    uint64_t reserve = (2 * loader->loaded->packer_count + 1) * loader->piece_memory;
    return loader->memory < UNCHECKED_MEMORY || machine_free_memory() > reserve || out_of_memory(loader, err);
}

static void fail_job(loader_t *loader, job_t *job, const err_t *err)
{
    job->failed = loader->stop = true;
    job->err = must_copy(err, 1, sizeof *err);
}

/* Called under the lock. NULL when there is nothing more to do. */
static job_t *take_job(loader_t *loader, reading_t *reading)
{
    if (loader->stop)
        return NULL;
    err_t err;
    span_t span = {0};
    bool ok = next_span(loader, &span, &err) && (span.size == 0 || has_room(loader, &err));
    if (ok && span.size == 0)
        return NULL;
    job_t *job = *loader->last = must_alloc(1, sizeof *job);
    loader->last = &job->next;
    if (!ok) {
        fail_job(loader, job, &err);
        return NULL;
    }
    job->sheet = loader->dealer.sheet;
    job->span = span;
    loader->text_bytes += span.size;
    job->may_round = job->sheet->large |= loader->text_bytes >= LARGE_TEXT;
    reading->text.size = 0;
    if (span.text)
        put_raw(&reading->text, span.text, span.size);
    return job;
}

static bool parse_input(loader_t *loader, reading_t *reading, job_t *job, err_t *err)
{
    for (chunk_t chunk;;) {
        if (loader->progress->cancel)
            return err_fail(err, "loading was cancelled");
        job->at_line = true;
        if (!chunker_next(&reading->chunker, PARSER_CHUNK, &chunk, err))
            return false;
        if (chunk.size == 0)
            return parser_finish(&reading->parser, &job->piece, err);
        if (!parser_add(&reading->parser, chunk, err))
            return false;
        job->at_line = false;
    }
}

static bool run_job(loader_t *loader, reading_t *reading, job_t *job, err_t *err)
{
    const span_t *span = &job->span;
    input_t *input = span->text
                         ? input_of_memory((char *)reading->text.data, span->size)
                         : input_open_range(job->sheet->path, span->begin, span->begin + span->size, err);
    if (!input)
        return err_context(err, "%s", job->sheet->path);
    chunker_start(&reading->chunker, input, job->sheet->dialect.separator);
    parser_begin(&reading->parser, &job->sheet->dialect, job->may_round);
    bool ok = parse_input(loader, reading, job, err);
    if (!ok)
        job->piece.lines = reading->parser.piece.lines;
    input_close(input);
    return ok;
}

static void count_job(loader_t *loader, const job_t *job, size_t memory)
{
    loader->progress->done += job->span.progress;
    loader->memory += memory;
    loader->piece_memory = max_size(loader->piece_memory, memory);
}

static void work(void *context, size_t member)
{
    loader_t *loader = context;
    reading_t reading = {0};
    packer_t *packer = &reading.parser.packer;
    pthread_mutex_lock(&loader->lock);
    for (job_t *job; (job = take_job(loader, &reading));) {
        pthread_mutex_unlock(&loader->lock);
        err_t err;
        size_t before = packer_bytes(packer);
        bool ok = run_job(loader, &reading, job, &err);
        size_t taken = packer_bytes(packer) - before + dict_bytes(&job->piece.words);
        pthread_mutex_lock(&loader->lock);
        if (!ok && packer_exhausted(packer))
            job->at_line = out_of_memory(loader, &err);
        if (ok)
            count_job(loader, job, taken);
        else
            fail_job(loader, job, &err);
    }
    pthread_mutex_unlock(&loader->lock);
    loader->loaded->packers[member] = *packer;
    parser_release_scratch(&reading.parser);
    chunker_release(&reading.chunker);
    writer_release(&reading.text);
}

static const piece_t *add_piece(sheet_t *sheet, const job_t *job)
{
    sheet->pieces = must_resize(sheet->pieces, sheet->piece_count + 1, sizeof *sheet->pieces);
    piece_t *piece = &sheet->pieces[sheet->piece_count++];
    *piece = job->piece;
    piece->first_line =
        job->span.lines_left + (piece > sheet->pieces ? piece[-1].first_line + piece[-1].lines : 0);
    return piece;
}

/* Hands the pieces to their sheets, and reports the failure that comes first in the files. */
static bool collect(job_t *job, err_t *err)
{
    bool ok = true;
    for (job_t *next; job; job = next) {
        const piece_t *piece = job->sheet ? add_piece(job->sheet, job) : NULL;
        if (ok && job->failed) {
            *err = *job->err;
            ok = piece && job->at_line && sheet_blame_line(job->sheet, piece->first_line + piece->lines, err);
        }
        next = job->next;
        free(job->err);
        free(job);
    }
    return ok;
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
    loaded_t *loaded = loader->loaded;
    loader->file_bytes = total_size(loader->files);
    loader->progress->total = loader->file_bytes / loader->parts;
    loader->last = &loader->first;
    loaded->sheets = must_alloc(loader->files.count, sizeof *loaded->sheets);
    loaded->packer_count = team ? team_size(team) : 1;
    loaded->packers = must_alloc(loaded->packer_count, sizeof *loaded->packers);
    pthread_mutex_init(&loader->lock, NULL);
    if (team)
        team_run(team, work, loader);
    else
        work(loader, 0);
    pthread_mutex_destroy(&loader->lock);
    dealer_close(&loader->dealer);
    loader->progress->done = loader->progress->total;
    return collect(loader->first, err);
}

bool load_sheets(loaded_t *loaded, const shard_source_t *source, team_t *team, load_progress_t *progress,
                 err_t *err)
{
    load_progress_t unwatched = {0};
    loader_t loader = {loaded, source, progress ? progress : &unwatched, .parts = max_size(source->parts, 1)};
    *loaded = (loaded_t){0};
    if (source->part >= loader.parts)
        return err_usage(err, "there is no part %zu of %zu", source->part + 1, loader.parts);
    bool ok = folder_list(source->paths, &loader.files, err) && run_team(&loader, team, err);
    names_free(&loader.files);
    return ok;
}

void loaded_release(loaded_t *loaded)
{
    for (size_t i = 0; i < loaded->sheet_count; i++)
        sheet_release(&loaded->sheets[i]);
    for (size_t i = 0; i < loaded->packer_count; i++)
        packer_release(&loaded->packers[i]);
    free(loaded->sheets);
    free(loaded->packers);
}
