/* Rows as numbers, ready for the kernels: what a shard is under a job's schema.
 *
 * The rows lie in blocks, in order. Each block picks its own storage, so threads can load blocks apart and
 * nothing is ever copied into one large array. Whoever made a dataset owns all that it points to. */
#ifndef DATA_STORE_DATASET_H
#define DATA_STORE_DATASET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/err.h"

/* Kernels load whole vectors, so this many readable bytes follow a block's values and its indices. */
enum { BLOCK_PADDING = 64 };

/* How the maker of a block finds its rows' ids. */
typedef struct row_numbering {
    bool (*prepare)(struct row_numbering *numbering, err_t *err);
    void (*find)(const struct row_numbering *numbering, size_t position, size_t count, uint64_t *ids);
} row_numbering_t;

typedef enum {
    VALUES_DOUBLE,
    VALUES_FLOAT,
    VALUES_SCALED, /* 32-bit integers; one divided by its power of ten is exactly the double that was read */
} value_form_t;

/* A value that its block's form cannot hold. A zero is stored in its place. */
typedef struct {
    uint32_t row, place; /* among the row's entries */
    double value;
} exception_t;

enum { EXCEPTION_GROUP = 16 }; /* rows; most groups then have no exception, and their index is small */

/* data/store/entries.h reads the values. No form rounds them. */
typedef struct {
    size_t rows;
    value_form_t form;
    const void *values; /* all finite */
    ptrdiff_t shift;    /* dense column c, or sparse index c, is feature c + shift; at least -1 */

    /* Dense, when starts is NULL: row i is the `columns` values from i * stride. Other features are zero. */
    size_t columns, stride;

    /* Sparse: row i is the entries from starts[i] up to starts[i + 1], with distinct indices in any order. */
    const uint32_t *starts, *indices;

    /* Scaled: one power of ten for all, or in a dense block one for each column, with their reciprocals. */
    double power;
    const double *column_powers, *column_units; /* NULL, or followed by BLOCK_PADDING like the values */

    const exception_t *exceptions;    /* by row; NULL if there are none */
    const uint32_t *exception_starts; /* of each group of rows, and then the end */

    const double *targets; /* as target_kind_t describes */
    const double *weights; /* finite and not negative; NULL means all 1 */

    /* Each is NULL unless the schema has such a column. */
    const double *offsets;    /* finite, and added to the scores: the offset plus the exposure's logarithm */
    const double *trials;     /* which the weights already include as a factor */
    const uint64_t *clusters; /* a hash of the cell, which is the same on every shard; only for training */

    row_numbering_t *numbering; /* if NULL, the rows' ids count up from `position` */
    size_t position;            /* of the first row, among all that its maker made */
} block_t;

typedef struct {
    size_t rows;
    size_t features; /* every column and index of every block maps into [0, features) */
    size_t classes;  /* 0 for regression */
    size_t block_count;
    const block_t *blocks;
    bool has_offsets;
} dataset_t;

/* A row's id is the same however the rows are divided among parts, threads and workers, and whether or not
 * its file is compressed. Neighbours have consecutive ids, so hash them before use.
 *
 * Prepare once: a part of a plain file then counts the lines above it. After that any thread may ask for the
 * ids of a block's rows. No id is kept in memory. */
bool dataset_prepare_ids(const dataset_t *dataset, err_t *err);
void block_row_ids(const block_t *block, size_t first, size_t count, uint64_t *ids);

#endif
