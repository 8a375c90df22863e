/* The inside of a schema, for the files of data/. */
#ifndef DATA_SCHEMA_SCHEMA_PRIVATE_H
#define DATA_SCHEMA_SCHEMA_PRIVATE_H

#include <stdatomic.h>

#include "data/schema/brief_list.h"
#include "data/schema/schema.h"
#include "data/schema/survey_private.h"

#define MISSING_CATEGORY "" /* no word is empty */

typedef struct {
    char *name;
    column_role_t role;
    bool text;              /* one feature for each of `values`, instead of one in all */
    bool words_are_missing; /* it was listed under `numeric` */
    bool as_written;        /* a number's spelling picks its value, before the number itself does */
    bool truths;            /* true, T and 1 are one value in any letter case, and so are false, F and 0 */
    char *unit;             /* that its numbers may have, or NULL */
    double mean;            /* stands in for a missing number */
    dict_t values;
    bool has_reference; /* which is the first of the values */
    size_t skipped;     /* 1 if that has no feature */
    size_t first;       /* its first feature */
} schema_column_t;

enum { LIMIT_FACTORS = 8, LIMIT_INTERACTIONS = 2000 }; /* enough for all pairs of 60 columns */

typedef struct {
    size_t column;
    size_t skipped,
        levels;    /* the first of its values that have no product, and the rest; 0 and 1 for a number */
    size_t stride; /* among the features, from one level to the next */
} interaction_factor_t;

typedef struct {
    char *name;
    size_t count;
    interaction_factor_t factors[LIMIT_FACTORS]; /* in the name's order */
    size_t first, features;
} interaction_t;

/* Once complete it never changes, so copies share it. */
struct schema {
    atomic_size_t copies; /* beside the first */
    label_domain_t labels;
    size_t features;
    dict_t classes;        /* their names, with their masses as amounts */
    tally_t class_numbers; /* in the same order; empty if the labels are text */

    data_format_t format;
    size_t index_base;
    tally_t indices; /* LIBSVM: each feature's, ascending; empty if they simply count up from the base */
    size_t width;    /* with `indices`, the features that there would be if the unused ones counted */
    bool header;
    missing_policy_t missing;
    names_t missing_values;
    char point;               /* the decimal mark that the files showed, or 0 */
    bool quoted_commas;       /* that is a comma, and so is the separator of some */
    schema_column_t *columns; /* in a file's order; exactly one is the label */
    size_t column_count;
    name_index_t index;
    interaction_t *interactions; /* those of fewer columns first */
    size_t interaction_count;

    uint64_t rows, rows_dropped;
    names_t notes;
};

/* Every new schema passes through these in turn. The last numbers a table's features and checks the whole. */
bool schema_index_columns(schema_t *schema, err_t *err);
bool schema_take_loss(schema_t *schema, label_domain_t labels, err_t *err);
bool schema_complete(schema_t *schema, err_t *err);

/* Takes a term with only its count and its factors' columns. One that is already there is left out. */
bool schema_add_interaction(schema_t *schema, interaction_t term, err_t *err);
bool schema_number_features(schema_t *schema, err_t *err);
size_t column_features(const schema_column_t *column);
const schema_column_t *schema_column_with(const schema_t *schema, column_role_t role); /* or NULL */

/* The same as schema_from_json, with the indices apart. It empties them if it takes them. */
schema_t *schema_of_description(const json_t *json, size_t features, size_t width, tally_t *indices,
                                label_domain_finder_t *find_domain, err_t *err);

/* The feature with this LIBSVM index, or -1. */
static inline ptrdiff_t schema_find_index(const schema_t *schema, size_t index)
{
    if (schema->indices.count > 0)
        return tally_find(&schema->indices, (double)index);
    return index - schema->index_base < schema->features ? (ptrdiff_t)(index - schema->index_base) : -1;
}

void schema_add_numeric_class(schema_t *schema, double number, double mass);
json_t *
schema_describe(const schema_t *schema); /* the keys that schema_from_json reads; NULL without memory */
bool schema_classes_are_whole(const schema_t *schema, err_t *err); /* false if memory ran out */

enum { SOFTMAX_WHOLE_NUMBERS = 100 }; /* more distinct labels are likelier a quantity than classes */

/* The parts of schema_settle. */
bool settle_labels(schema_t *schema, survey_t *survey, const char *loss, label_domain_finder_t *find_domain,
                   err_t *err);
bool settle_check_coding(const survey_t *survey, const char *loss, label_domain_finder_t *find_domain,
                         const column_options_t *options, err_t *err);
bool settle_columns(schema_t *schema, survey_t *survey, const column_options_t *options, err_t *err);
bool settle_terms(schema_t *schema, const survey_t *survey, const column_options_t *options, err_t *err);
bool settle_marks(schema_t *schema, const survey_t *survey, err_t *err);
void settle_note_oddities(schema_t *schema, const survey_column_t *column); /* words that may be mistakes */

/* Makes one value of each truth's spellings, if the column has nothing else. */
void settle_truths(schema_t *schema, schema_column_t *column, survey_column_t *seen);
bool settle_is_all_truths(const survey_column_t *seen);
int truth_of(const char *word); /* 1, 0, or -1 for another word */

/* Fails, naming them all, if it is in doubt whether some columns hold numbers or categories. */
bool settle_check_types(const schema_t *schema, const survey_t *survey, const column_options_t *options,
                        err_t *err);

/* Moves a column's numbers to its words, as the values that they stand for. */
bool settle_codes(schema_t *schema, schema_column_t *column, survey_column_t *seen, err_t *err);
/* What a number is called as a value when its spelling is not one. The caller frees. */
char *code_name(const char *spelling, double value);

#define schema_note(schema, ...) names_add(&(schema)->notes, must_format(__VA_ARGS__))

#endif
