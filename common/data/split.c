/* The first pass counts the records and the second deals them. Outputs are written under temporary names. */
#include "common/data/split.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/data/parser.h"
#include "common/random.h"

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

static void deal(splitter_t *splitter, const char *record, size_t size)
{
    output_t *output = next_output(splitter);
    fwrite_unlocked(record, 1, size, output->file);
    output->room--;
    splitter->left--;
}

/* Deals the records that the parser took for rows, which leaves out blank lines and comments. */
static bool deal_rows(splitter_t *splitter, chunk_t chunk, const piece_t *piece, char separator, err_t *err)
{
    if (piece->rows > splitter->left)
        return err_fail(err, "%s changed while it was being read", splitter->plan->path);
    size_t row = 0, run = 0, wanted = 0;
    for (size_t line = 0, size; row < piece->rows; chunk.text += size, chunk.size -= size) {
        if (run < piece->run_count && piece->runs[run].row == row)
            wanted = piece->runs[run++].line;
        size = record_find_end(chunk.text, chunk.size, 0, separator, false).end;
        if (line == wanted) {
            deal(splitter, chunk.text, size);
            row++;
            wanted++;
        }
        line += separator ? record_count_lines(chunk.text, size) : 1;
    }
    return true;
}

static bool take_chunk(splitter_t *splitter, sheet_t *sheet, parser_t *parser, chunk_t chunk, err_t *err)
{
    piece_t piece;
    packer_reset(&parser->packer);
    parser_begin(parser, &sheet->dialect, false);
    if (!parser_add(parser, chunk, err) || !parser_finish(parser, &piece, err))
        return sheet_blame_line(sheet, parser->piece.lines, err);
    bool ok = !splitter->outputs || deal_rows(splitter, chunk, &piece, sheet->dialect.separator, err);
    splitter->left += splitter->outputs ? 0 : piece.rows;
    sheet->lines_before += piece.lines;
    piece_release(&piece);
    return ok;
}

static bool read_through(splitter_t *splitter, err_t *err)
{
    const split_plan_t *plan = splitter->plan;
    sheet_t sheet;
    input_t *input = sheet_open(&sheet, plan->path, &plan->read, NULL, err);
    bool ok = input && (input_facts(input).regular ||
                        err_usage(err, "%s: split needs a file, not a pipe", sheet_name(&sheet)));
    for (size_t i = 0; ok && splitter->outputs && sheet.dialect.header && i < plan->outputs.count; i++)
        fwrite(sheet.dialect.header_line, 1, sheet.dialect.header_size, splitter->outputs[i].file);
    chunker_t chunker = {0};
    parser_t parser = {.labels_optional = true};
    chunker_start(&chunker, input, sheet.dialect.separator);
    for (chunk_t chunk = {.size = 1}; ok && chunk.size > 0;)
        ok = (chunker_next(&chunker, PARSER_CHUNK, &chunk, err) || err_context(err, "%s", plan->path)) &&
             take_chunk(splitter, &sheet, &parser, chunk, err);
    parser_release_scratch(&parser);
    packer_release(&parser.packer);
    chunker_release(&chunker);
    input_close(input);
    sheet_release(&sheet);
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
    output->temporary = must_format("%s.%d.tmp", path, (int)getpid());
    return (output->file = fopen(output->temporary, "we")) || cannot_write(path, err);
}

static bool close_outputs(output_t *outputs, names_t paths, bool ok, err_t *err)
{
    for (size_t i = 0; i < paths.count && outputs[i].file; i++) {
        bool failed = ferror(outputs[i].file);
        if (fclose(outputs[i].file) != 0 || failed)
            ok = ok && cannot_write(paths.items[i], err);
    }
    for (size_t i = 0; i < paths.count && outputs[i].temporary; i++) {
        ok = ok && (rename(outputs[i].temporary, paths.items[i]) == 0 || cannot_write(paths.items[i], err));
        if (!ok)
            unlink(outputs[i].temporary);
        free(outputs[i].temporary);
    }
    free(outputs);
    return ok;
}

bool split_records(const split_plan_t *plan, uint64_t *counts, err_t *err)
{
    size_t count = plan->outputs.count;
    splitter_t splitter = {plan, .random = {plan->seed}};
    if (count == 0)
        return err_usage(err, "split needs at least one output");
    if (!read_through(&splitter, err))
        return false;
    splitter.outputs = must_alloc(count, sizeof *splitter.outputs);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        counts[i] = splitter.outputs[i].room = splitter.left / count + (i < splitter.left % count);
        ok = open_output(&splitter.outputs[i], plan->outputs.items[i], plan->path, err);
    }
    ok = ok && read_through(&splitter, err) &&
         (splitter.left == 0 || err_fail(err, "%s changed while it was being read", plan->path));
    return close_outputs(splitter.outputs, plan->outputs, ok, err);
}
