/* A source: one reader's rows of one file, or of a caller's arrays. Surveys and encodings see nothing else,
 * so they treat both alike. Each kind of source begins its own struct with a row_source_t.
 *
 * Every row has a line: its line in the file, or its position in the arrays. Its id is the source's first id
 * plus that line, so it does not depend on who else reads the same file. */
#ifndef DATA_STORE_SOURCE_H
#define DATA_STORE_SOURCE_H

#include "data/store/cell_rules.h"
#include "data/store/format.h"
#include "data/store/segment.h"

typedef struct row_source row_source_t;
struct source_set;

typedef struct {
    /* Where a line is, for a message; the caller frees. Unless `needed`, what is costly to find is left out.
     */
    char *(*place)(row_source_t *source, uint64_t line, bool needed);
    bool (*first_id)(row_source_t *source, uint64_t *id, err_t *err); /* the id of line 0 */
    void (*destroy)(row_source_t *source);
} source_kind_t;

/* The kind owns the texts. The source owns its list of segments. */
struct row_source {
    const source_kind_t *kind;
    const char *name, *description;
    data_format_t format; /* FORMAT_AUTO for a file with nothing in it */
    bool header;          /* the columns have names of their own */
    names_t columns;
    bool matrix; /* column c is feature c, whichever index the job's files start at */
    bool large;  /* enough values for scaled integers to pay */
    uint64_t hash[2];

    /* Only arrays have these. */
    names_t classes;            /* if there are any, a matrix's labels are positions among them */
    const char *label, *weight; /* a table's columns that have these roles though the job names none */
    /* Adds a source of the same cells under the rules, which it takes. It adds one after a failure too. */
    bool (*read_again)(const row_source_t *source, cell_rules_t *rules, struct source_set *into, err_t *err);

    /* Only a file has these, and a table that can be read again the first and the last two. */
    uint64_t file_id;          /* the same for all its parts and copies */
    const uint8_t *head_cells; /* for each column, the HOLDS_ flags of the file's first rows */
    char point;                /* the decimal mark that it shows, or 0 */
    const char *guessed;       /* otherwise a number such as 1,234 that was read by a guess, or empty */
    bool quotes_numbers;       /* since commas are both its separator and its decimal mark */
    bool can_reread;           /* under `rules`; not so for a long pipe */
    cell_rules_t rules;

    segment_t *segments;
    size_t segment_count;
};

/* Takes the segment, after a failure too. */
bool source_add_segment(row_source_t *source, segment_t *segment, err_t *err);
void source_release_segments(row_source_t *source);

char *source_place(row_source_t *source, const segment_t *segment, size_t row, bool needed);

/* The position among the segment's spellings of a number in a column whose rule keeps them. */
static inline size_t source_spelling(const row_source_t *source, const grid_t *grid, size_t row,
                                     size_t column)
{
    return grid->segment
        ->spelled[(grid->first_row + row) * source->rules.spelled + source->rules.columns[column].slot];
}

static inline bool source_keeps_spelling(const row_source_t *source, size_t column)
{
    return source->rules.columns && source->rules.columns[column].spelling;
}

/* These put the place before the message, and return false. */
bool source_blame_line(row_source_t *source, uint64_t line, err_t *err);
bool source_blame_row(row_source_t *source, const segment_t *segment, size_t row, err_t *err);

/* The sources of one shard, with the memory of their rows. Starts zeroed, and owns both. */
typedef struct source_set {
    row_source_t **sources;
    size_t count;
    packer_t *packers;
    size_t packer_count;
    bool dealt; /* it is a part of files whose text is dealt out, and not cut into ranges */
} source_set_t;

bool source_set_reserve(source_set_t *set, size_t sources, size_t packers, err_t *err);
uint64_t source_set_rows(const source_set_t *set);
uint64_t source_set_bytes(const source_set_t *set); /* of memory */
void source_set_release(source_set_t *set);

#endif
