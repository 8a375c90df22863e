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
    LIMIT_FRACTIONAL_CLASSES = 100, /* distinct labels, when some are not whole numbers */
};

typedef enum { ROLE_FEATURE, ROLE_LABEL, ROLE_WEIGHT, ROLE_IGNORED, ROLE_COUNT } column_role_t;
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
    char *negative_at;    /* the same for the first negative label */
} survey_column_t;

struct survey {
    data_format_t format; /* FORMAT_AUTO if the files are empty */
    char *origin;         /* a file, for messages */
    uint64_t rows, unlabelled, incomplete;
    size_t width; /* LIBSVM: the largest index plus one */
    bool has_zero;
    bool header;
    survey_column_t *columns; /* exactly one is the label, and LIBSVM has no other */
    size_t column_count;
};

survey_t *survey_new(void);
survey_t *survey_of_source(row_source_t *source, const column_options_t *options, err_t *err);
bool survey_merge(survey_t *total, const survey_t *part, err_t *err);
survey_column_t *survey_label(const survey_t *survey);

/* Adding to a set may run out of memory, which these report. */
bool survey_column_is_whole(const survey_column_t *column, err_t *err);
bool survey_is_whole(const survey_t *survey, err_t *err);

void survey_add_word(survey_column_t *column, const char *word, double amount);
void survey_add_new_number(survey_column_t *column, double number, double amount);

static inline void survey_add_number(survey_column_t *column, double number, double amount)
{
    ptrdiff_t member = tally_find(&column->number_set, number);
    if (member >= 0)
        column->number_set.entries[member].amount += amount;
    else
        survey_add_new_number(column, number, amount);
}

/* Gives each of the source's columns its name, role and type. */
bool survey_assign_roles(survey_t *survey, const row_source_t *source, const column_options_t *options,
                         err_t *err);

/* A column by name, or else by number from 1; -1 if there is none. */
ptrdiff_t survey_find_column(const name_index_t *index, size_t count, const char *reference);
bool survey_index_columns(const survey_t *survey, name_index_t *index,
                          err_t *err); /* release it either way */
bool survey_no_such_column(const survey_t *survey, const char *option, const char *reference, err_t *err);

#endif
