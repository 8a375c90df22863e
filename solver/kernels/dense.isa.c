/* Kernels for dense blocks. They work on tiles of four rows by a few outputs, which fill the registers.
 *
 * While a batch is worked on, the next one is prefetched: its first half during scoring and its second
 * half during adding. Memory then never idles. */
#include "common/alloc.h"
#include "solver/kernels/kernels.h"
#include "solver/kernels/simd.h"

enum { ROWS = 4, MOST_OUTPUTS = REGISTERS == 32 ? 5 : 2 };

typedef enum { SCORE, ADD, ADD_SQUARES } tile_work_t;

typedef struct {
    value_form_t form;
    bool by_column; /* each column has a unit of its own */
} dense_form_t;

typedef struct {
    const char *rows[ROWS]; /* past the batch's end, its last row repeats */
    size_t count, columns, stride;
    double *weights;       /* the panel at the tile's first output and the block's first column */
    double *scores;        /* at the tile's first row and output */
    const double *factors; /* likewise */
    double unit;           /* of the factors, for scaled integers */
    const double *column_units;
    lane_mask_t last_lanes; /* those in use in a row's last, partial vector */
    uintptr_t ahead;        /* what to prefetch; it may lie outside the block */
} tile_t;

SPECIALISED lanes_t load_values(const void *from, value_form_t form)
{
    if (form == VALUES_SCALED)
        return lanes_of_integers(from);
    return form == VALUES_FLOAT ? lanes_widen(from) : lanes_load(from);
}

SPECIALISED void load_rows(const tile_t *tile, size_t column, dense_form_t stored, bool last, lanes_t *values)
{
    uintptr_t line = tile->ahead + column * form_size(stored.form) * (ROWS / 2);
    for (size_t at = 0; at < form_size(stored.form) * LANES * (ROWS / 2); at += CACHE_LINE)
        __builtin_prefetch((const void *)(line + at), 0, 2); /* NOLINT(performance-no-int-to-ptr) */
    UNROLLED
    for (size_t r = 0; r < ROWS; r++) {
        const void *from = tile->rows[r] + column * form_size(stored.form);
        values[r] = load_values(from, stored.form);
        if (stored.by_column)
            values[r] *= lanes_load(tile->column_units + column);
        if (last)
            values[r] = lanes_keep(values[r], tile->last_lanes);
    }
}

/* `held` is the running scores, or the factors. */
SPECIALISED void step(const tile_t *tile, size_t column, tile_work_t work, size_t outputs,
                      dense_form_t stored, bool last, lanes_t held[][ROWS])
{
    lanes_t values[ROWS];
    load_rows(tile, column, stored, last, values);
    UNROLLED
    for (size_t r = 0; r < ROWS; r++)
        values[r] = work == ADD_SQUARES ? values[r] * values[r] : values[r];
    UNROLLED
    for (size_t k = 0; k < outputs; k++) {
        double *at = tile->weights + k * tile->stride + column;
        lanes_t weights = lanes_load(at);
        UNROLLED
        for (size_t r = 0; r < ROWS; r++) {
            if (work == SCORE)
                held[k][r] += values[r] * weights;
            else
                weights += values[r] * held[k][r];
        }
        if (work != SCORE)
            lanes_store(at, weights);
    }
}

SPECIALISED void run_tile(tile_t tile, tile_work_t work, size_t outputs, dense_form_t stored)
{
    lanes_t held[MOST_OUTPUTS][ROWS];
    UNROLLED
    for (size_t k = 0; k < outputs; k++) {
        UNROLLED
        for (size_t r = 0; r < ROWS; r++) {
            held[k][r] =
                (work == SCORE || r >= tile.count ? 0 : tile.factors[k * LOSS_BATCH + r]) - (lanes_t){0};
        }
    }
    size_t column = 0;
    for (; column + LANES <= tile.columns; column += LANES)
        step(&tile, column, work, outputs, stored, false, held);
    if (column < tile.columns)
        step(&tile, column, work, outputs, stored, true, held);
    UNROLLED
    for (size_t k = 0; k < outputs; k++)
        if (work == SCORE)
            lanes_total4(tile.scores + k * LOSS_BATCH, held[k][0], held[k][1], held[k][2], held[k][3]);
}

SPECIALISED void point_at_rows(tile_t *tile, const char *first, size_t row_size, size_t count)
{
    tile->count = count;
    UNROLLED
    for (size_t r = 0; r < ROWS; r++)
        tile->rows[r] = first + min_size(r, count - 1) * row_size;
}

/* All the batch's rows, for `outputs` outputs from the tile's. */
SPECIALISED void run_rows(batch_t batch, tile_t tile, tile_work_t work, size_t outputs, dense_form_t stored)
{
    size_t row_size = batch.block->stride * form_size(stored.form), left = batch.count;
    const char *first = (const char *)batch.block->values + batch.first * row_size;
    tile.ahead = (uintptr_t)first + batch.count * row_size * (work == SCORE ? 2 : 3) / 2;
    double scaled[MOST_OUTPUTS * LOSS_BATCH];
    if (work != SCORE && stored.form == VALUES_SCALED && !stored.by_column) {
        for (size_t k = 0; k < outputs; k++)
#pragma omp simd
            for (size_t i = 0; i < batch.count; i++)
                scaled[k * LOSS_BATCH + i] = tile.unit * tile.factors[k * LOSS_BATCH + i];
        tile.factors = scaled;
    }
    for (; left >= ROWS; left -= ROWS, first += ROWS * row_size) {
        point_at_rows(&tile, first, row_size, ROWS);
        run_tile(tile, work, outputs, stored);
        tile.ahead += row_size * (ROWS / 2);
        if (work == SCORE)
            tile.scores += ROWS;
        else
            tile.factors += ROWS;
    }
    if (left > 0) {
        point_at_rows(&tile, first, row_size, left);
        run_tile(tile, work, outputs, stored);
    }
}

SPECIALISED void run_typed(batch_t batch, const panel_t *panel, tile_work_t work, dense_form_t stored,
                           double *scores, const double *factors)
{
    tile_t tile = {.columns = batch.block->columns, .stride = panel->stride};
    double unit = block_unit(batch.block);
    tile.unit = work == ADD_SQUARES ? unit * unit : unit;
    tile.column_units = batch.block->column_units;
    tile.last_lanes = lanes_first(tile.columns % LANES);
    for (size_t k = 0, taken; k < panel->outputs; k += taken) {
        size_t left = panel->outputs - k;
        tile.weights = panel->by_output + k * panel->stride + batch.block->shift;
        tile.scores = work == SCORE ? scores + k * LOSS_BATCH : NULL;
        tile.factors = work == SCORE ? NULL : factors + k * LOSS_BATCH;
        if (left >= MOST_OUTPUTS)
            run_rows(batch, tile, work, taken = MOST_OUTPUTS, stored);
        else if (left >= 2)
            run_rows(batch, tile, work, taken = 2, stored);
        else
            run_rows(batch, tile, work, taken = 1, stored);
    }
}

SPECIALISED void run(batch_t batch, const panel_t *panel, tile_work_t work, double *scores,
                     const double *factors)
{
    if (batch.block->column_units)
        run_typed(batch, panel, work, (dense_form_t){VALUES_SCALED, true}, scores, factors);
    else
        WITH_FORM(batch.block, run_typed(batch, panel, work, (dense_form_t){form, false}, scores, factors));
}

static void score(batch_t batch, const panel_t *point, double *scores)
{
    run(batch, point, SCORE, scores, NULL);
    finish_scores(batch, point, scores);
}

static void add(batch_t batch, const double *factors, panel_t *sums)
{
    run(batch, sums, ADD, NULL, factors);
    finish_sums(batch, factors, false, sums);
}

static void add_squares(batch_t batch, const double *factors, panel_t *sums)
{
    run(batch, sums, ADD_SQUARES, NULL, factors);
    finish_sums(batch, factors, true, sums);
}

const kernels_t ISA_NAME(dense_kernels) = {score, add, add_squares};
