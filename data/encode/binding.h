/* Where a schema's columns lie in one source: by name when both have a header, and otherwise by position. */
#ifndef DATA_ENCODE_BINDING_H
#define DATA_ENCODE_BINDING_H

#include "data/encode/encoding_private.h"

typedef struct {
    const schema_column_t *column; /* NULL if it is not used */
    size_t position;               /* in the source */
} bound_t;

typedef struct {
    bound_t *features; /* in the schema's order */
    size_t count;
    bound_t label, sides[ROLE_COUNT]; /* by role */
    bool has_sides;
    bool all_numbers; /* every feature is a column as it stands */
} binding_t;

/* Free `features` after a failure too. */
bool binding_make(binding_t *binding, const row_source_t *source, const schema_t *schema, encode_mode_t mode,
                  err_t *err);

static inline cell_kind_t bound_kind(const grid_t *grid, size_t row, bound_t bound)
{
    cell_kind_t kind = grid_kind(grid, row, bound.position);
    return kind == CELL_WORD && bound.column->words_are_missing ? CELL_MISSING : kind;
}

#endif
