/* The inside of a daveqn_table_t: columns as chains of chunks, and the memory that those point to. */
#ifndef API_TABLE_H
#define API_TABLE_H

#include "api/call.h"
#include "data/arrays/arrays.h"

typedef struct {
    char *name;
    array_column_t *first, *last; /* NULL while it has no cells */
    size_t rows;
    bool dictionary;
    char *unreadable; /* the Arrow format of a column that cannot be read, or NULL */
} table_column_t;

typedef struct {
    void *memory;
    void (*release)(void *memory);
} table_holding_t;

struct daveqn_table {
    writer_t columns;  /* of table_column_t */
    writer_t holdings; /* of table_holding_t */
};

/* The table releases the memory in the end, or at once if this fails. NULL memory is a failure. */
bool table_hold(daveqn_table_t *table, void *memory, void (*release)(void *memory), err_t *err);
void *table_alloc(daveqn_table_t *table, size_t count, size_t size, err_t *err); /* zeroed and held */

size_t table_width(const daveqn_table_t *table);
table_column_t *table_column_at(const daveqn_table_t *table, size_t position); /* until a column is added */
table_column_t *table_add_column(daveqn_table_t *table, const char *name, err_t *err);

/* An empty chunk of so many cells at the column's end, for the caller to fill in. */
array_column_t *table_add_chunk(daveqn_table_t *table, table_column_t *column, size_t rows, err_t *err);

/* Fills a chunk of text with what `spell` appends for each cell. */
typedef bool cell_speller_t(const void *context, size_t cell, writer_t *text, err_t *err);
bool table_spell_chunk(daveqn_table_t *table, array_column_t *chunk, size_t cells, cell_speller_t *spell,
                       const void *context, err_t *err);

#endif
