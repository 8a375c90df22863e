/* The first pass counts the records and the second writes them. Outputs are written under temporary names. */
#include "data/split.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/random.h"
#include "data/text/parser.h"

typedef struct {
    FILE *file;
    char *temporary;
    uint64_t room; /* records still to come */
} output_t;

typedef struct {
    const split_plan_t *plan;
    output_t *outputs; /* NULL while counting */
    size_t current;
    uint64_t left;
    random_t random;
    parsed_file_t file;
    bool declare; /* begin each output with its dialect */
} splitter_t;

static output_t *next_output(splitter_t *splitter)
{
    output_t *outputs = splitter->outputs;
    if (!splitter->plan->shuffle) {
        while (outputs[splitter->current].room == 0)
            splitter->current++;
        return &outputs[splitter->current];
    }
    for (uint64_t place = random_below(&splitter->random, splitter->left); place >= outputs->room; outputs++)
        place -= outputs->room;
    return outputs;
}

static void write_record(splitter_t *splitter, const char *record, size_t size)
{
    output_t *output = next_output(splitter);
    fwrite_unlocked(record, 1, size, output->file);
    output->room--;
    splitter->left--;
}

/* Writes the records that the parser took for rows, which leaves out blank lines and comments. */
static bool write_rows(splitter_t *splitter, chunk_t chunk, const segment_t *segment, char separator,
                       err_t *err)
{
    if (segment->rows > splitter->left)
        return err_fail(err, "%s changed while it was being read", splitter->plan->path);
    size_t row = 0, run = 0, wanted = 0;
    for (size_t line = 0, size; row < segment->rows; chunk.text += size, chunk.size -= size) {
        if (run < segment->run_count && segment->runs[run].row == row)
            wanted = segment->runs[run++].line;
        size = record_find_end(chunk.text, chunk.size, 0, separator, false).end;
        if (line == wanted) {
            write_record(splitter, chunk.text, size);
            row++;
            wanted++;
        }
        line += separator ? record_count_lines(chunk.text, size) : 1;
    }
    return true;
}

static bool take_chunk(splitter_t *splitter, parsed_file_t *file, parser_t *parser, chunk_t chunk, err_t *err)
{
    segment_t segment;
    packer_reset(&parser->packer);
    if (!parser_begin(parser, file, false, err) || !parser_add(parser, chunk, err) ||
        !parser_finish(parser, &segment, err))
        return source_blame_line(&file->source, parser->segment.lines, err);
    bool ok = !splitter->outputs || write_rows(splitter, chunk, &segment, file->dialect.separator, err);
    splitter->left += splitter->outputs ? 0 : segment.rows;
    file->lines_before += segment.lines;
    segment_release(&segment);
    return ok;
}

static void start_outputs(const splitter_t *splitter, const dialect_t *dialect)
{
    char *declaration = splitter->declare ? dialect_declaration(dialect) : NULL;
    for (size_t i = 0; i < splitter->plan->outputs.count; i++) {
        FILE *file = splitter->outputs[i].file;
        if (splitter->plan->read.encoding) /* so that the same option does not convert the text again */
            fputs("\xef\xbb\xbf", file);
        if (declaration)
            fputs(declaration, file);
        if (dialect->header)
            fwrite(dialect->header_line, 1, dialect->header_size, file);
    }
    free(declaration);
}

static bool read_through(splitter_t *splitter, err_t *err)
{
    const split_plan_t *plan = splitter->plan;
    parsed_file_t *file = &splitter->file;
    parsed_file_release(file);
    input_t *input = parsed_file_open(file, plan->path, &plan->read, NULL, err);
    bool ok = input && (input_facts(input).regular ||
                        err_usage(err, "%s: split needs a file, not a pipe", file->source.name));
    if (ok && splitter->outputs)
        start_outputs(splitter, &file->dialect);
    chunker_t chunker = {0};
    parser_t parser = {.labels_optional = true};
    chunker_start(&chunker, input, file->dialect.separator);
    for (chunk_t chunk = {.size = 1}; ok && chunk.size > 0;)
        ok = (chunker_next(&chunker, PARSER_CHUNK, &chunk, err) || err_context(err, "%s", plan->path)) &&
             take_chunk(splitter, file, &parser, chunk, err);
    parser_release_scratch(&parser);
    packer_release(&parser.packer);
    chunker_release(&chunker);
    input_close(input);
    return ok;
}

static bool cannot_write(const char *path, err_t *err)
{
    return err_fail(err, "cannot write %s: %s", path, strerror(errno));
}

static bool open_output(output_t *output, const char *path, const char *source, err_t *err)
{
    struct stat old, original;
    if (stat(path, &old) == 0 && !S_ISREG(old.st_mode))
        return err_fail(err, "cannot write %s: it is not a regular file", path);
    if (stat(path, &old) == 0 && stat(source, &original) == 0 && old.st_dev == original.st_dev &&
        old.st_ino == original.st_ino)
        return err_usage(err, "%s is the file being split, and cannot be an output", path);
    free(output->temporary);
    output->temporary = must_format("%s.%d.tmp", path, (int)getpid());
    return (output->file = fopen(output->temporary, "we")) || cannot_write(path, err);
}

static bool write_outputs(splitter_t *splitter, uint64_t total, uint64_t *counts, err_t *err)
{
    const split_plan_t *plan = splitter->plan;
    output_t *outputs = splitter->outputs;
    size_t count = plan->outputs.count, opened = 0;
    splitter->left = total;
    splitter->current = 0;
    splitter->random = (random_t){plan->seed};
    for (; opened < count && open_output(&outputs[opened], plan->outputs.items[opened], plan->path, err);
         opened++)
        counts[opened] = outputs[opened].room = total / count + (opened < total % count);
    bool ok = opened == count && read_through(splitter, err) &&
              (splitter->left == 0 || err_fail(err, "%s changed while it was being read", plan->path));
    for (size_t i = 0; i < opened; i++) {
        bool failed = ferror(outputs[i].file);
        if (fclose(outputs[i].file) != 0 || failed)
            ok = ok && cannot_write(plan->outputs.items[i], err);
    }
    return ok;
}

/* A few rows may lack what settled the whole file's dialect, such as a number with a clear decimal mark. */
static bool reads_alike(const char *path, const dialect_t *whole)
{
    parsed_file_t file;
    err_t ignored;
    input_t *input = parsed_file_open(&file, path, &(read_options_t){0}, NULL, &ignored);
    const dialect_t *part = &file.dialect;
    bool alike = input && part->separator == whole->separator && part->point == whole->point &&
                 part->grouping >= whole->grouping && part->header == whole->header && part->title_lines == 0;
    input_close(input);
    parsed_file_release(&file);
    return alike;
}

static bool write_readably(splitter_t *splitter, uint64_t *counts, err_t *err)
{
    uint64_t total = splitter->left;
    if (!write_outputs(splitter, total, counts, err))
        return false;
    const dialect_t *dialect = &splitter->file.dialect;
    for (size_t i = 0; dialect->format == FORMAT_CSV && i < splitter->plan->outputs.count; i++)
        splitter->declare |= counts[i] > 0 && !reads_alike(splitter->outputs[i].temporary, dialect);
    return !splitter->declare || write_outputs(splitter, total, counts, err);
}

bool split_records(const split_plan_t *plan, uint64_t *counts, err_t *err)
{
    names_t paths = plan->outputs;
    splitter_t splitter = {.plan = plan};
    bool ok = (paths.count > 0 || err_usage(err, "split needs at least one output")) &&
              read_through(&splitter, err);
    splitter.outputs = must_alloc(paths.count, sizeof *splitter.outputs);
    ok = ok && write_readably(&splitter, counts, err);
    for (size_t i = 0; i < paths.count && splitter.outputs[i].temporary; i++) {
        char *temporary = splitter.outputs[i].temporary;
        ok = ok && (rename(temporary, paths.items[i]) == 0 || cannot_write(paths.items[i], err));
        if (!ok)
            unlink(temporary);
        free(temporary);
    }
    free(splitter.outputs);
    parsed_file_release(&splitter.file);
    return ok;
}
