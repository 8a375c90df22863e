/* The inside of a survey. It holds counts, sums and sets of distinct values, and never a row. Merging two
 * surveys gives the survey of all their rows, so nothing depends on how the rows were divided. */
#ifndef DATA_SCHEMA_SURVEY_PRIVATE_H
#define DATA_SCHEMA_SURVEY_PRIVATE_H

#include "data/schema/column_options.h"
#include "data/schema/survey.h"
#include "data/store/source.h"

enum {
    LIMIT_CATEGORIES = 1000000,     /* distinct values in a column named under `categorical` */
    LIMIT_FOUND_CATEGORIES = 10000, /* distinct words in any other column */
    LIMIT_FOUND_NUMBERS = 32,       /* distinct numbers among those words */
    LIMIT_UNITS = 3,                /* enough for the error that more than one is */
    LIMIT_FRACTIONAL_CLASSES = 100, /* distinct labels, when some are not whole numbers */
};

/* Positions are wire codes. */
typedef enum {
    ROLE_FEATURE,
    ROLE_LABEL,
    ROLE_WEIGHT,
    ROLE_IGNORED,
    ROLE_OFFSET,
    ROLE_EXPOSURE,
    ROLE_TRIALS,
    ROLE_CLUSTERS,
    ROLE_COUNT
} column_role_t;

const char *role_option(column_role_t role); /* the job key that gives it */

/* One column at most has each of these roles, and a survey does not look at its values. */
static inline bool role_is_side(column_role_t role)
{
    return role == ROLE_WEIGHT || role > ROLE_IGNORED;
}

bool roles_are_sound(const size_t counts[ROLE_COUNT]); /* of the columns that have each */

typedef enum { TYPE_AUTO, TYPE_NUMBER, TYPE_TEXT, TYPE_COUNT } column_type_t;

/* Over the rows that the job will use. A set that passes its limit is emptied and marked as too many. */
typedef struct {
    char *name;
    column_role_t role;
    column_type_t type; /* as the job's options say */
    uint64_t numbers, words, missing;
    double sum;         /* of a feature's numbers */
    tally_t number_set; /* for the label, the amounts are the rows' weights */
    dict_t word_set;
    bool many_numbers, many_words;
    bool fractional;      /* some label is not a whole number */
    char *word, *word_at; /* the first word, shortened, and its file and line; or NULL */
    char *negative_at;    /* the same for the first negative label, for masters of the first release */

    /* Only under CAPABILITY_SHARED_SPELLINGS. */
    dict_t spellings; /* of the numbers, with amounts as in the sets; see spelling_key */
    dict_t units;     /* that were taken off the numbers */
    bool by_value;    /* some numbers came without their spellings */
    bool took_dots;   /* for missing cells */

    char *clash; /* what two files hold that seem to code the column differently, or NULL */
} survey_column_t;

/* A file's id and the bits of a number, both in hexadecimal, and then how the file spells that number. */
enum { FILE_ID_DIGITS = 16, SPELLING_PREFIX = 2 * FILE_ID_DIGITS };
char *spelling_key(uint64_t file_id, double number, const char *spelling); /* the caller frees */
double spelling_key_number(const char *key);

/* Which files show which decimal mark. Each is NULL if there is none. */
typedef struct {
    char *point_in, *comma_in;
    char *guess;        /* a file that showed none, and the number that it had to guess at */
    bool quoted_commas; /* some file has commas as its separator too */
} survey_marks_t;

struct survey {
    data_format_t format; /* FORMAT_AUTO if the files are empty */
    char *origin;         /* a file, for messages */
    uint64_t rows, unlabelled, incomplete;
    size_t width; /* LIBSVM: the largest index plus one */
    bool has_zero;
    bool header;
    survey_column_t *columns; /* exactly one is the label, and LIBSVM has no other */
    size_t column_count;

    uint64_t capabilities; /* of the options that it answers */
    tally_t files;         /* a number for each, which all its parts share */
    size_t most_labels;    /* distinct ones in any one part of a file */
    survey_marks_t marks;

    /* LIBSVM: the indices in use are these, and perhaps any below `filled`. */
    tally_t indices;
    size_t filled;
};

/* It is shown the rows of a table that the job will use, a few at a time, with their source's survey so far.
 */
typedef struct survey_watcher {
    void (*see)(struct survey_watcher *watcher, const survey_t *survey, const row_source_t *source,
                const grid_t *grid, const size_t *rows, const double *weights, size_t count);
} survey_watcher_t;

survey_t *survey_new(void);
survey_t *survey_of_source(row_source_t *source, const column_options_t *options, err_t *err);
bool survey_merge(survey_t *total, const survey_t *part, err_t *err);
survey_column_t *survey_label(const survey_t *survey);

/* The rules under which the job's survey must read the source; none if the first reading serves. */
bool survey_choose_rules(const row_source_t *source, const column_options_t *options, cell_rules_t *rules,
                         err_t *err);

/* For each column of a table, the HOLDS_ flags of this source's cells. The caller frees. */
uint8_t *survey_holdings(const row_source_t *source, names_t missing, err_t *err);
uint8_t survey_readable_units(const row_source_t *source, size_t column, uint8_t held);
bool survey_check_rereadable(const row_source_t *source, const char *purpose, err_t *err);

/* Finds the indices in use in the sources of a survey, where that may pay. */
bool survey_find_indices(survey_t *survey, const source_set_t *sources, err_t *err);

void survey_add_file(survey_t *survey, uint64_t id);
bool survey_shares_a_file(const survey_t *a, const survey_t *b);
size_t survey_distinct(const survey_column_t *column); /* SIZE_MAX for too many */

/* For columns from different files: their values and origins, if they seem coded differently; or NULL. */
char *survey_find_clash(const survey_column_t *a, const char *a_origin, const survey_column_t *b,
                        const char *b_origin);

/* Adding to a set may run out of memory, which these report. */
bool survey_column_is_whole(const survey_column_t *column, err_t *err);
bool survey_is_whole(const survey_t *survey, err_t *err);

void survey_add_word(survey_column_t *column, const char *word, double amount);
void survey_add_spelling(survey_column_t *column, const char *key, double amount);
void survey_add_unit(survey_column_t *column, const char *unit);
void survey_add_new_number(survey_column_t *column, double number, double amount);

static inline void survey_add_number(survey_column_t *column, double number, double amount)
{
    ptrdiff_t member = tally_find(&column->number_set, number);
    if (member >= 0)
        column->number_set.entries[member].amount += amount;
    else
        survey_add_new_number(column, number, amount);
}

/* The same for many labels. `weights` may be NULL, for ones. */
void survey_add_labels(survey_column_t *label, const double *numbers, const double *weights, size_t count);

/* The column that the options give a side role, or NULL. */
const char *column_for_role(const column_options_t *options, column_role_t role);

/* Gives each of the source's columns its name, role and type. */
bool survey_assign_roles(survey_t *survey, const row_source_t *source, const column_options_t *options,
                         err_t *err);

/* A column by name, or else by number from 1; -1 if there is none. */
ptrdiff_t survey_find_column(const name_index_t *index, size_t count, const char *reference);
bool survey_index_columns(const survey_t *survey, name_index_t *index,
                          err_t *err); /* release it either way */
bool survey_no_such_column(const survey_t *survey, const char *option, const char *reference, err_t *err);

#endif
