/* A table for people to read, with its columns aligned. Cells are added from left to right, row by row. */
#ifndef CLI_TABLE_H
#define CLI_TABLE_H

#include <stdio.h>

#include "config/options.h"

typedef struct {
    const char *alignment; /* l or r for each column */
    names_t cells;
} table_t;

table_t table_start(const char *alignment, const char *const *titles); /* NULL titles make no first row */
void table_add(table_t *table, const char *format, ...) PRINTF_LIKE(2);
void table_add_number(table_t *table, int digits, double number); /* a dash for NaN */
void table_finish(table_t *table, FILE *out);                     /* prints it and releases it */

#endif
