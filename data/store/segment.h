/* A segment: consecutive rows of one source, as they are kept between jobs.
 *
 * A table is read before anyone says what its columns mean, so every cell is kept as a number in a dense
 * block. A second array says which of those numbers stand for a missing cell or for a word. */
#ifndef DATA_STORE_SEGMENT_H
#define DATA_STORE_SEGMENT_H

#include "common/decimal.h"
#include "common/names.h"
#include "data/store/packer.h"

typedef enum { CELL_NUMBER, CELL_MISSING, CELL_WORD } cell_kind_t;

/* From this row on, rows lie on consecutive lines. */
typedef struct {
    uint32_t row, line;
} line_run_t;

/* It owns its dicts and each block's `places`. The rest belongs to `memory`, or else to the packer that it
 * was parsed with. */
typedef struct {
    size_t rows, block_count;
    packed_block_t *blocks;
    uint64_t hash[2];
    packer_t *memory; /* owned; may be NULL */

    uint64_t first_line, lines; /* lines count from 0, in the source and in the segment */
    const line_run_t *runs;
    size_t run_count;

    const double *labels, *weights; /* LIBSVM; only a matrix in memory has weights, or lacks labels */
    size_t width;                   /* the largest index plus one, or the table's columns */
    bool has_zero;
    size_t zero_row; /* the first with index 0 */

    const uint8_t *kinds;  /* two bits of cell_kind_t for each cell; NULL if all are numbers */
    const uint32_t *mixed; /* for each column, its cells that are not numbers */
    const double *sums;    /* of each column that has only numbers */
    const double *apart;   /* NULL, or a second copy of one column, the likely label, to be read at speed */
    size_t apart_column;
    dict_t words; /* a key is a column's position as a u32, then the word as written */
    bool guessed; /* a comma was taken to group thousands, though the file does not show its decimal mark */

    /* Under cell rules. The keys are as in `words`. */
    dict_t units;     /* that were taken off numbers; UNREADABLE_UNIT stands for a number that was not read */
    dict_t spellings; /* of numbers, with their values as amounts */
    const uint32_t *spelled; /* for each row and slot, a number's position among the spellings */

    uint64_t text_begin, text_size; /* see text_span_t */
    const char *text;               /* kept only from a pipe */
} segment_t;

#define UNREADABLE_UNIT "?"

void segment_release(segment_t *segment);
void segment_hash(segment_t *segment, const void *data, size_t size); /* mixes the bytes into `hash` */
uint64_t segment_line(const segment_t *segment, size_t row);          /* in the source */

/* The size of `kinds`, and the way to set a cell's, in bytes that start zeroed. */
static inline size_t cell_kinds_size(size_t cells)
{
    return (cells + 3) / 4;
}

static inline void cell_kinds_set(uint8_t *kinds, size_t cell, cell_kind_t kind)
{
    kinds[cell / 4] |= (uint8_t)(kind << cell % 4 * 2);
}

static inline cell_kind_t cell_kinds_get(const uint8_t *kinds, size_t cell)
{
    return kinds[cell / 4] >> cell % 4 * 2 & 3;
}

/* A block of a table, with what is needed to read its cells. */
typedef struct {
    const segment_t *segment;
    packed_block_t *stored;
    size_t first_row; /* in the segment */
} grid_t;

static inline cell_kind_t grid_kind(const grid_t *grid, size_t row, size_t column)
{
    size_t cell = (grid->first_row + row) * grid->segment->width + column;
    return grid->segment->mixed[column] ? cell_kinds_get(grid->segment->kinds, cell) : CELL_NUMBER;
}

static inline size_t grid_place(const grid_t *grid, size_t column)
{
    return grid->stored->places ? grid->stored->places[column] : column;
}

/* A number, or a word's position in the segment's `words`. */
static inline double grid_value(const grid_t *grid, size_t row, size_t column)
{
    return block_entry(&grid->stored->block, row, grid_place(grid, column));
}

/* Some rows of a column that has only numbers. They are in the segment, or else in `room`. */
const double *grid_numbers(const grid_t *grid, size_t first, size_t count, size_t column, double *room);

/* The parts of a key in one of a segment's dicts. */
char *cell_key_text(const dict_t *keys, size_t member, err_t *err); /* cleaned; the caller frees */
size_t cell_key_column(const dict_t *keys, size_t member);

static inline const char *cell_key_raw(const dict_t *keys, size_t member)
{
    return dict_key(keys, member) + sizeof(uint32_t);
}

excerpt_t grid_shown(const grid_t *grid, size_t row, size_t column);

/* A row's weight, or a failure that does not yet name the row. */
bool grid_weight(const grid_t *grid, size_t row, size_t column, double *weight, err_t *err);

#endif
