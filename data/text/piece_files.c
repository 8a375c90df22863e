#include "data/text/piece_files.h"

#include "common/alloc.h"
#include "data/text/span_team.h"

enum { PROBE_SIZE = 4 << 20 }; /* several of bzip2's blocks, so that it shows the ratio of compression */

/* Goes through the files that the wanted pieces lie in. */
typedef struct {
    piece_files_t *files;
    const bool *wanted;
    source_set_t *sets;
    size_t next_file;
    partition_t partition;
} piece_walk_t;

static input_t *open_original(piece_files_t *files, size_t position, err_t *err)
{
    parsed_file_t *file = &files->originals[position];
    if (file->path)
        return parsed_file_reopen(file, err);
    input_t *input = parsed_file_open(file, files->plan.files[position].path, &files->source.read, NULL, err);
    file->source.large = files->plan.text_bytes >= LARGE_TEXT;
    if (!input)
        parsed_file_release(file);
    return input;
}

static bool give_span_once(void *context, text_span_t *span, err_t *err)
{
    (void)err;
    *span = *(text_span_t *)context;
    ((text_span_t *)context)->size = 0;
    return true;
}

/* A fault in the rows is left for the load to report. */
static double probe_memory(const parsed_file_t *original, input_t *input, const planned_file_t *planned)
{
    err_t ignored;
    chunker_t chunker = {0};
    chunk_t chunk;
    double ratio = 1;
    parsed_file_t *file = parsed_file_share(original, &ignored);
    chunker_start(&chunker, input, original->dialect.separator);
    if (file && chunker_next(&chunker, PROBE_SIZE, &chunk, &ignored) && chunk.size > 0) {
        text_span_t span = {file, .size = chunk.size, .text = chunk.text};
        if (span_team_parse(&(span_supply_t){give_span_once, .context = &span}, &ignored)) {
            const segment_t *segment = file->source.segments;
            double memory = (double)(packer_bytes(segment->memory) + dict_bytes(&segment->words));
            double share =
                (double)input_consumed(input) / (double)max_size((size_t)planned->status.st_size, 1);
            ratio = memory / (share * (double)max_size(planned->text_bytes, 1));
        }
    }
    if (file)
        file->source.kind->destroy(&file->source);
    chunker_release(&chunker);
    return ratio;
}

bool piece_files_open(piece_files_t *files, names_t paths, const read_options_t *read, err_t *err)
{
    *files = (piece_files_t){0};
    shard_source_copy(&files->source, &(shard_source_t){.read = *read});
    if (!piece_plan_make(&files->plan, paths, err) ||
        !(files->originals = try_alloc(files->plan.file_count, sizeof *files->originals, err)))
        return false;
    input_t *input = open_original(files, 0, err);
    if (input)
        files->memory_ratio = probe_memory(files->originals, input, files->plan.files);
    input_close(input);
    return input != NULL;
}

void piece_files_release(piece_files_t *files)
{
    for (size_t i = 0; files->originals && i < files->plan.file_count; i++)
        parsed_file_release(&files->originals[i]);
    free(files->originals);
    piece_plan_release(&files->plan);
    shard_source_release(&files->source);
}

static size_t wanted_parts(const planned_file_t *file, const bool *wanted)
{
    size_t count = 0;
    for (size_t part = 0; part < file->parts; part++)
        count += wanted[file->first_piece + part];
    return count;
}

static bool add_reader(source_set_t *set, const parsed_file_t *original, err_t *err)
{
    row_source_t **longer = try_resize(set->sources, set->count + 1, sizeof(row_source_t *), err);
    if (!longer)
        return false;
    set->sources = longer;
    parsed_file_t *file = parsed_file_share(original, err);
    if (file)
        set->sources[set->count++] = &file->source;
    return file != NULL;
}

static bool open_next_file(piece_walk_t *walk, err_t *err)
{
    size_t position = walk->next_file++;
    const planned_file_t *planned = &walk->files->plan.files[position];
    if (wanted_parts(planned, walk->wanted) == 0)
        return true;
    parsed_file_t *original = &walk->files->originals[position];
    division_t division = {planned->parts, .wanted = walk->wanted + planned->first_piece,
                           .dealing = DEAL_PIECES};
    input_t *input = open_original(walk->files, position, err);
    if (!input || !partition_open(&walk->partition, original, input, division, err))
        return false;
    for (size_t part = 0; part < planned->parts; part++)
        if (division.wanted[part] && !add_reader(&walk->sets[planned->first_piece + part], original, err))
            return false;
    return true;
}

static bool next_span(void *context, text_span_t *span, err_t *err)
{
    piece_walk_t *walk = context;
    const piece_plan_t *plan = &walk->files->plan;
    for (;;) {
        if (walk->partition.input && !partition_next(&walk->partition, span, err))
            return false;
        if (span->size > 0) {
            const source_set_t *set = &walk->sets[plan->files[walk->next_file - 1].first_piece + span->part];
            span->file = (parsed_file_t *)set->sources[set->count - 1];
            return true;
        }
        partition_close(&walk->partition);
        if (walk->next_file == plan->file_count)
            return true;
        if (!open_next_file(walk, err))
            return false;
    }
}

static bool check_unchanged(const piece_plan_t *plan, const bool *wanted, err_t *err)
{
    for (const planned_file_t *file = plan->files; file < plan->files + plan->file_count; file++)
        if (wanted_parts(file, wanted) > 0 && !file_is_unchanged(file->path, &file->status))
            return err_fail(err, "%s has changed since it was cut into pieces", file->path);
    return true;
}

/* All of a compressed file is read for any of its pieces. */
static uint64_t bytes_to_read(const piece_plan_t *plan, const bool *wanted)
{
    uint64_t total = 0;
    for (const planned_file_t *file = plan->files; file < plan->files + plan->file_count; file++) {
        uint64_t size = (uint64_t)file->status.st_size, parts = wanted_parts(file, wanted);
        total += parts > 0 && file->text_bytes > size ? size : size * parts / file->parts;
    }
    return total;
}

bool piece_files_read(piece_files_t *files, const bool *wanted, source_set_t *sets, team_t *team,
                      load_progress_t *progress, err_t *err)
{
    piece_walk_t walk = {files, wanted, .sets = sets};
    span_supply_t supply = {next_span, &walk, team, progress, .total = bytes_to_read(&files->plan, wanted)};
    bool ok = check_unchanged(&files->plan, wanted, err) && span_team_parse(&supply, err) &&
              check_unchanged(&files->plan, wanted, err);
    partition_close(&walk.partition);
    for (size_t piece = 0; piece < files->plan.piece_count; piece++)
        for (size_t i = 0; ok && i < sets[piece].count; i++)
            ok = parsed_file_hash((parsed_file_t *)sets[piece].sources[i], err);
    return ok;
}
