/* A sheet is what one reader holds of one file: its dialect and its parsed pieces, in order.
 *
 * A table is parsed before anyone says what its columns mean, so every cell is kept as a number in a dense
 * block. A second plane says which of those numbers stand for a missing cell or for a word. */
#ifndef DATA_TEXT_PARSED_FILE_H
#define DATA_TEXT_PARSED_FILE_H

#include "data/store/packer.h"
#include "data/text/cell.h"
#include "data/text/decimal.h"
#include "data/text/dialect.h"

/* From this row on, rows lie on consecutive lines. */
typedef struct {
    uint32_t row, line;
} line_run_t;

/* It owns `words` and each block's `places`. The rest belongs to the packer that it was parsed with. */
typedef struct {
    size_t rows, block_count;
    stored_t *blocks;
    uint64_t hash[2];

    uint64_t first_line, lines; /* lines count from 0, in the sheet and in the piece */
    const line_run_t *runs;
    size_t run_count;

    const double *labels; /* LIBSVM */
    size_t width;         /* the largest index plus one, or the table's columns */
    bool has_zero;
    size_t zero_row; /* the first with index 0 */

    const uint8_t *kinds; /* two bits of cell_kind_t for each cell; NULL if all are numbers */
    const bool *mixed;    /* for each column, whether it holds anything but numbers */
    dict_t words;         /* a key is a column's position as a u32, then the word as written */
} piece_t;

typedef struct {
    char *path;
    dialect_t dialect;
    bool large;            /* enough values for rounding to floats to average out */
    uint64_t uncounted;    /* the first piece begins at this offset, if the lines above are not yet counted */
    uint64_t lines_before; /* otherwise, their number */
    piece_t *pieces;
    size_t piece_count;
} sheet_t;

/* Detects the dialect, and returns the input at the first row. Release the sheet after a failure too. */
input_t *sheet_open(sheet_t *sheet, const char *path, const read_options_t *options,
                    const dialect_hint_t *hint, err_t *err);
void sheet_release(sheet_t *sheet);
void piece_release(piece_t *piece);

const char *sheet_name(const sheet_t *sheet);

/* Puts "file:line" before the message, and returns false. */
bool sheet_blame_line(sheet_t *sheet, uint64_t line, err_t *err);
bool sheet_blame_row(sheet_t *sheet, const piece_t *piece, size_t row, err_t *err);

/* "file:line", which the caller frees. Unless it is `needed`, a line that is costly to find is left out. */
char *sheet_place(sheet_t *sheet, const piece_t *piece, size_t row, bool needed);

/* A block of a table, with what is needed to read its cells. */
typedef struct {
    const piece_t *piece;
    stored_t *stored;
    size_t first_row; /* in the piece */
} grid_t;

static inline cell_kind_t grid_kind(const grid_t *grid, size_t row, size_t column)
{
    size_t cell = (grid->first_row + row) * grid->piece->width + column;
    return grid->piece->mixed[column] ? grid->piece->kinds[cell / 4] >> cell % 4 * 2 & 3 : CELL_NUMBER;
}

static inline size_t grid_place(const grid_t *grid, size_t column)
{
    return grid->stored->places ? grid->stored->places[column] : column;
}

/* As stored: a number that may be rounded, or a word's position in the piece's `words`. */
static inline double grid_value(const grid_t *grid, size_t row, size_t column)
{
    const block_t *block = &grid->stored->block;
    size_t at = row * block->stride + grid_place(grid, column);
    return block->single ? ((const float *)block->values)[at] : ((const double *)block->values)[at];
}

/* As written. */
static inline double grid_number(const grid_t *grid, size_t row, size_t column)
{
    double value = grid_value(grid, row, column);
    return grid->stored->precision == STORED_ROUNDED ? decimal_restore((float)value) : value;
}

char *piece_word(const piece_t *piece, size_t word); /* cleaned; the caller frees */
size_t piece_word_column(const piece_t *piece, size_t word);
excerpt_t grid_shown(const grid_t *grid, size_t row, size_t column);

/* A row's weight, or a failure that does not yet name the row. */
bool grid_weight(const grid_t *grid, size_t row, size_t column, double *weight, err_t *err);

#endif
