#include "data/text/parsed_file.h"

#include <inttypes.h>

#include "common/alloc.h"

enum { CHEAP_TO_COUNT = 4 << 20, COUNT_STEP = 1 << 18 };

input_t *sheet_open(sheet_t *sheet, const char *path, const read_options_t *options,
                    const dialect_hint_t *hint, err_t *err)
{
    *sheet = (sheet_t){.path = must_strdup(path)};
    input_t *input = input_open(path, options->encoding, err);
    if (!input || !dialect_detect(&sheet->dialect, input, options, hint, err)) {
        input_close(input);
        err_prefix(err, "%s", sheet_name(sheet));
        return NULL;
    }
    sheet->lines_before = sheet->dialect.lines;
    return input;
}

void piece_release(piece_t *piece)
{
    for (size_t i = 0; i < piece->block_count; i++)
        free(piece->blocks[i].places);
    dict_release(&piece->words);
    *piece = (piece_t){0};
}

void sheet_release(sheet_t *sheet)
{
    for (size_t i = 0; i < sheet->piece_count; i++)
        piece_release(&sheet->pieces[i]);
    free(sheet->pieces);
    free(sheet->path);
    dialect_release(&sheet->dialect);
    *sheet = (sheet_t){0};
}

const char *sheet_name(const sheet_t *sheet)
{
    return strcmp(sheet->path, "-") == 0 ? "standard input" : sheet->path;
}

/* A part of a file reads what lies above it only when a message needs a line number. */
static bool count_lines_before(sheet_t *sheet)
{
    if (sheet->uncounted == 0)
        return true;
    err_t ignored;
    input_t *input = input_open_range(sheet->path, 0, sheet->uncounted, &ignored);
    char *text = must_resize(NULL, COUNT_STEP, 1);
    ssize_t got = -1;
    sheet->lines_before = 0;
    while (input && (got = input_read(input, text, COUNT_STEP, &ignored)) > 0)
        sheet->lines_before += record_count_lines(text, (size_t)got);
    free(text);
    input_close(input);
    if (got == 0)
        sheet->uncounted = 0;
    return got == 0;
}

static char *place_of_line(sheet_t *sheet, uint64_t line, bool needed)
{
    if ((!needed && sheet->uncounted > CHEAP_TO_COUNT) || !count_lines_before(sheet))
        return must_strdup(sheet_name(sheet));
    return must_format("%s:%" PRIu64, sheet_name(sheet), sheet->lines_before + line + 1);
}

static uint64_t line_of_row(const piece_t *piece, size_t row)
{
    line_run_t run = {0, 0};
    for (size_t i = 0; i < piece->run_count && piece->runs[i].row <= row; i++)
        run = piece->runs[i];
    return piece->first_line + run.line + (row - run.row);
}

char *sheet_place(sheet_t *sheet, const piece_t *piece, size_t row, bool needed)
{
    return place_of_line(sheet, line_of_row(piece, row), needed);
}

bool sheet_blame_line(sheet_t *sheet, uint64_t line, err_t *err)
{
    char *place = place_of_line(sheet, line, true);
    err_prefix(err, "%s", place);
    free(place);
    return false;
}

bool sheet_blame_row(sheet_t *sheet, const piece_t *piece, size_t row, err_t *err)
{
    return sheet_blame_line(sheet, line_of_row(piece, row), err);
}

char *piece_word(const piece_t *piece, size_t word)
{
    return name_clean(dict_key(&piece->words, word) + sizeof(uint32_t),
                      piece->words.entries[word].size - sizeof(uint32_t));
}

size_t piece_word_column(const piece_t *piece, size_t word)
{
    uint32_t column;
    memcpy(&column, dict_key(&piece->words, word), sizeof column);
    return column;
}

excerpt_t grid_shown(const grid_t *grid, size_t row, size_t column)
{
    excerpt_t excerpt = {""};
    cell_kind_t kind = grid_kind(grid, row, column);
    if (kind == CELL_NUMBER)
        decimal_format(grid_number(grid, row, column), excerpt.text);
    if (kind == CELL_WORD)
        excerpt = name_shown(dict_key(&grid->piece->words, (size_t)grid_value(grid, row, column)) +
                             sizeof(uint32_t));
    return excerpt;
}

bool grid_weight(const grid_t *grid, size_t row, size_t column, double *weight, err_t *err)
{
    cell_kind_t kind = grid_kind(grid, row, column);
    if (kind == CELL_MISSING)
        return err_fail(err, "the row's weight is missing; `missing: drop` skips such rows");
    *weight = kind == CELL_NUMBER ? grid_number(grid, row, column) : -1;
    return *weight >= 0 || err_fail(err, "a weight must be a number that is not negative, not \"%s\"",
                                    grid_shown(grid, row, column).text);
}
