/* Packs parsed rows into blocks, choosing dense or sparse and floats or doubles from the rows themselves.
 * A packer starts zeroed and owns the memory of every block that it has made. */
#ifndef DATA_STORE_PACKER_H
#define DATA_STORE_PACKER_H

#include "common/bytes.h"
#include "data/store/arena.h"
#include "data/store/dataset.h"

/* A few rows, fresh from a parser and still in the cache. */
typedef struct {
    size_t rows, count; /* `count` values in all */
    const double *values;
    const uint32_t *starts, *indices; /* ascending in each row; NULL for full rows, which stay dense */
    size_t width;                     /* the largest index plus one */
    bool has_zero;                    /* some index is 0 */
    uint64_t digits;                  /* see decimal_scan */
} parsed_rows_t;

typedef enum {
    STORED_EXACT,   /* floats that equal the values */
    STORED_ROUNDED, /* floats that keep the values' digits; see decimal_restore */
    STORED_DOUBLE,
} precision_t;

/* Index or column c of the parsed rows is feature c. There are no targets or weights. */
typedef struct {
    block_t block;
    precision_t precision;
    uint32_t *places; /* for a table: where each column has moved to, or NULL if none has */
} packed_block_t;

typedef struct {
    bool may_round;
    arena_t values, indices, rest;
    packed_block_t open;
    writer_t starts, closed;
} packer_t;

bool packer_add(packer_t *packer, const parsed_rows_t *rows, err_t *err);

/* The blocks made since the last call, or NULL on failure. */
packed_block_t *packer_finish(packer_t *packer, size_t *count, err_t *err);

size_t packer_bytes(const packer_t *packer);
bool packer_exhausted(const packer_t *packer); /* it failed for lack of memory */
void packer_reset(packer_t *packer);           /* frees its blocks but keeps their memory for the next */
void packer_release(packer_t *packer);

#endif
