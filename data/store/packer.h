/* Packs parsed rows into blocks, choosing their layout and form from the rows alone, so that the same rows
 * give the same blocks in any packer. A packer starts zeroed and owns the memory of every block that it has
 * made. */
#ifndef DATA_STORE_PACKER_H
#define DATA_STORE_PACKER_H

#include "common/bytes.h"
#include "data/store/arena.h"
#include "data/store/entries.h"
#include "data/store/parsed_rows.h"

/* Index or column c of the parsed rows is feature c. There are no targets or weights. */
typedef struct {
    block_t block;
    uint32_t *places; /* for a table: where each column has moved to, or NULL if none has */
} packed_block_t;

typedef struct {
    bool may_scale; /* the data is large enough for scaled integers to pay */
    arena_t values, indices, rest;
    writer_t closed;

    block_t open;
    writer_t starts, exceptions, column_powers; /* of the open block */
    size_t scalings;                            /* tried since the last packer_finish */
    writer_t scratch, value_powers;

    /* Of the rows being added: their 32-bit forms, in the scratch or already where they will stay. */
    void *narrowed;
    size_t misfits;
} packer_t;

bool packer_add(packer_t *packer, const parsed_rows_t *rows, err_t *err);

/* Once a table's rows have needed doubles, more of them can be written in place. NULL when memory runs out.
 */
bool packer_takes_doubles(const packer_t *packer);
double *packer_extend(packer_t *packer, size_t rows, err_t *err);

/* The blocks made since the last call, or NULL on failure. */
packed_block_t *packer_finish(packer_t *packer, size_t *count, err_t *err);

/* Gives the block a copy of the list, which is in the order of the rows. */
bool packer_keep_exceptions(packer_t *packer, block_t *block, const writer_t *exceptions, err_t *err);

/* Moves the memory of its finished blocks to a new packer, which the caller releases and frees. */
packer_t *packer_detach(packer_t *packer);

size_t packer_bytes(const packer_t *packer);
bool packer_exhausted(const packer_t *packer); /* it failed for lack of memory */
void packer_reset(packer_t *packer);           /* frees its blocks but keeps their memory for the next */
void packer_release(packer_t *packer);

#endif
