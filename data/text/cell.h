/* One cell of a table: where it ends and what it holds. */
#ifndef DATA_TEXT_CELL_H
#define DATA_TEXT_CELL_H

#include "common/bytes.h"
#include "data/store/cell_rules.h"
#include "data/store/segment.h"
#include "data/text/records.h"

/* Moves `at` from a cell's start to the separator or line feed after it. The text ends with a line feed. */
quote_status_t cell_skip(const char **at, const char *end, char separator);

/* Appends the cell without its padding and quotes, and then a NUL that `out` does not count. */
void cell_unquote(const char *raw, size_t size, writer_t *out);
void cell_trim(const char *text, size_t size, writer_t *out); /* the same, where quotes are ordinary */

/* These take what cell_unquote made. With `grouping`, the mark that is not `point` may group thousands. */
bool cell_is_missing(const char *text);
bool cell_is_listed(const char *text, names_t list);
bool cell_number(const char *text, char point, bool grouping, double *value);
uint8_t cell_word_flags(const char *word); /* its HOLDS_ flags */

enum { CELL_AMOUNT_SIZE = 64 };

/* A number with one unit, such as -$1,200, 5.7% or 12 kg. */
typedef struct {
    uint8_t flag; /* HOLDS_SYMBOL_UNIT or HOLDS_LETTER_UNIT; 0 if the word is nothing of the kind */
    char number[CELL_AMOUNT_SIZE], unit[CELL_AMOUNT_SIZE];
} cell_amount_t;

cell_amount_t cell_amount(const char *word);

#endif
