/* A table is first read before any job says what its columns mean. Where a job needs some cells read another
 * way, the text is read again under these rules. */
#ifndef DATA_STORE_CELL_RULES_H
#define DATA_STORE_CELL_RULES_H

#include "common/names.h"

/* What a column holds when it is read without rules. */
enum {
    HOLDS_NUMBERS = 1,
    HOLDS_WORDS = 2,        /* other than the next two */
    HOLDS_DOT = 4,          /* ".", which is a missing number in Stata and SAS, */
    HOLDS_LETTERED_DOT = 8, /* as ".a" to ".z" are */
    HOLDS_SYMBOL_UNIT = 16, /* a word such as 5.7% or $12 */
    HOLDS_LETTER_UNIT = 32, /* a word such as 12 kg */
};

typedef struct {
    bool dots;        /* they are missing cells */
    bool spelling;    /* keep how each number is written, */
    uint32_t slot;    /* as this one of the row's spellings */
    uint8_t units;    /* read the words with these HOLDS_ flags as numbers, */
    const char *unit; /* if they have this unit, or any if it is NULL; borrowed while the text is read */
} column_rule_t;

typedef struct {
    column_rule_t *columns; /* owned; NULL if there are no rules */
    size_t spelled;         /* the columns that keep their spellings */
    names_t missing; /* if not empty, replaces the usual spellings of a missing cell; borrowed likewise */
} cell_rules_t;

/* Numbers the slots, and releases rules that change nothing. */
void cell_rules_complete(cell_rules_t *rules, size_t columns);
void cell_rules_release(cell_rules_t *rules);

#endif
