/* Applies a job's reference levels and interactions to the schema's columns. */
#include <strings.h>

#include "common/alloc.h"
#include "data/schema/schema_private.h"

/* As written, or else as the same number or truth. NA is the missing cells' level unless it is a word. */
static ptrdiff_t find_level(const dict_t *levels, const char *given)
{
    char *clean = name_clean(given, strlen(given)), name[DECIMAL_SIZE];
    ptrdiff_t found = dict_find_text(levels, clean);
    free(clean);
    double number;
    if (found < 0 && decimal_parse(given, &number))
        found = dict_find(levels, name, decimal_format(number, name));
    for (size_t i = 0; found < 0 && truth_of(given) >= 0 && i < levels->count; i++)
        if (truth_of(dict_key(levels, i)) == truth_of(given) && strlen(dict_key(levels, i)) > 1)
            found = (ptrdiff_t)i;
    return found < 0 && strcmp(given, "NA") == 0 ? dict_find_text(levels, MISSING_CATEGORY) : found;
}

static bool no_such_level(const char *column, const dict_t *levels, const char *given, err_t *err)
{
    brief_list_t list = {0};
    for (size_t i = 0; i < levels->count; i++)
        brief_list_add(&list, "%s", *dict_key(levels, i) ? name_shown(dict_key(levels, i)).text : "NA");
    return err_usage(err,
                     "no row in use has the level \"%s\" that `reference` gives for column \"%s\"; its "
                     "levels are %s",
                     name_shown(given).text, name_shown(column).text, list.text);
}

static bool replace_levels(dict_t *levels, dict_t *ordered, err_t *err)
{
    dict_release(levels);
    *levels = *ordered;
    return dict_is_whole(levels, err);
}

static bool move_to_front(dict_t *levels, size_t position, err_t *err)
{
    if (position >= levels->count)
        return true;
    dict_t ordered = {0};
    dict_add_text(&ordered, dict_key(levels, position), 0);
    for (size_t i = 0; i < levels->count; i++)
        dict_add_text(&ordered, dict_key(levels, i), levels->entries[i].amount);
    return replace_levels(levels, &ordered, err);
}

/* Levels that are all different numbers go by value, as in R: 2 comes before 10. */
static bool order_numbers(dict_t *levels, err_t *err)
{
    tally_t numbers = {0};
    bool has_missing = dict_find_text(levels, MISSING_CATEGORY) >= 0;
    double number;
    for (size_t i = 0; i < levels->count; i++)
        if (decimal_parse(dict_key(levels, i), &number) && tally_find(&numbers, number) < 0)
            tally_insert(&numbers, number, (double)i);
    bool ok = !numbers.failed || err_fail(err, "out of memory");
    if (ok && numbers.count + has_missing == levels->count) {
        dict_t ordered = {0};
        tally_sort(&numbers);
        for (size_t i = 0; i < numbers.count; i++)
            dict_add_text(&ordered, dict_key(levels, (size_t)numbers.entries[i].amount), 0);
        if (has_missing)
            dict_add_text(&ordered, MISSING_CATEGORY, 0);
        ok = replace_levels(levels, &ordered, err);
    }
    tally_release(&numbers);
    return ok;
}

/* The first level, unless one is given. */
static bool give_reference(schema_column_t *column, const char *given, err_t *err)
{
    column->has_reference = true;
    column->skipped = 1;
    if (!order_numbers(&column->values, err))
        return false;
    ptrdiff_t level = given ? find_level(&column->values, given) : 0;
    return level < 0 ? no_such_level(column->name, &column->values, given, err)
                     : move_to_front(&column->values, (size_t)level, err);
}

static bool give_reference_class(schema_t *schema, const char *column, const char *given, err_t *err)
{
    ptrdiff_t position = find_level(&schema->classes, given);
    if (position < 0)
        return no_such_level(column, &schema->classes, given, err);
    tally_t old = schema->class_numbers;
    schema->class_numbers = (tally_t){0};
    if (old.count > 0)
        tally_insert(&schema->class_numbers, old.entries[position].number, old.entries[position].amount);
    for (size_t i = 0; i < old.count; i++)
        if (i != (size_t)position)
            tally_insert(&schema->class_numbers, old.entries[i].number, old.entries[i].amount);
    tally_release(&old);
    return move_to_front(&schema->classes, (size_t)position, err) && schema_classes_are_whole(schema, err);
}

static bool take_reference(schema_t *schema, schema_column_t *column, const char *given, err_t *err)
{
    excerpt_t name = name_shown(column->name);
    if (column->role == ROLE_LABEL && schema->classes.count > 0)
        return give_reference_class(schema, column->name, given, err);
    if (column->role != ROLE_FEATURE)
        return err_usage(err, "`reference` names column \"%s\", which is not a feature", name.text);
    if (!column->text)
        return err_usage(err,
                         "`reference` names column \"%s\", which holds numbers; list it under "
                         "`categorical` to make them levels",
                         name.text);
    return column->has_reference ? err_usage(err, "`reference` names column \"%s\" twice", name.text)
                                 : give_reference(column, given, err);
}

static bool drop_references(schema_t *schema, bool no_intercept, err_t *err)
{
    bool stands_for_intercept = no_intercept;
    for (schema_column_t *column = schema->columns; column && column < schema->columns + schema->column_count;
         column++) {
        if (!column->text)
            continue;
        if (!column->has_reference && !give_reference(column, NULL, err))
            return false;
        column->skipped = !stands_for_intercept;
        stands_for_intercept = false;
    }
    return true;
}

static bool settle_references(schema_t *schema, const survey_t *survey, const column_options_t *options,
                              err_t *err)
{
    const references_t *given = &options->references;
    for (size_t i = 0; i < given->columns.count; i++) {
        ptrdiff_t at = survey_find_column(&schema->index, schema->column_count, given->columns.items[i]);
        if (at < 0)
            return survey_no_such_column(survey, "reference", given->columns.items[i], err);
        if (!take_reference(schema, &schema->columns[at], given->levels.items[i], err))
            return false;
    }
    if (options->drop_references && !drop_references(schema, options->no_intercept, err))
        return false;
    brief_list_t list = {0};
    for (const schema_column_t *column = schema->columns;
         column && column < schema->columns + schema->column_count; column++) {
        const char *level = column->skipped ? dict_key(&column->values, 0) : NULL;
        if (level)
            brief_list_add(&list, "%s=%s", name_shown(column->name).text,
                           *level ? name_shown(level).text : "NA");
    }
    if (list.count > 0)
        schema_note(schema, "reference levels, which have no indicator: %s", list.text);
    return true;
}

/* A name may have colons of its own, so this takes the longest start of the text that names a column, and
 * cuts the text there. Without one it is cut at the first colon. */
static ptrdiff_t cut_column(const schema_t *schema, char *text)
{
    ptrdiff_t found = survey_find_column(&schema->index, schema->column_count, text);
    for (char *colon, *cut = NULL; found < 0 && (colon = strrchr(text, ':')); cut = colon) {
        if (cut)
            *cut = ':';
        *colon = '\0';
        found = survey_find_column(&schema->index, schema->column_count, text);
    }
    return found;
}

static bool settle_interaction(schema_t *schema, const survey_t *survey, const char *given, err_t *err)
{
    interaction_t term = {0};
    size_t colons = 0, size = strlen(given);
    for (size_t i = 0; i < size; i++)
        colons += given[i] == ':';
    if (colons >= LIMIT_FACTORS)
        return err_usage(err, "the interaction \"%s\" has more than the limit of %d columns",
                         name_shown(given).text, LIMIT_FACTORS);
    char *text = must_strdup(given);
    bool ok = true;
    for (size_t at = 0; ok && at <= size; at += strlen(text + at) + 1) {
        ptrdiff_t column = cut_column(schema, text + at);
        term.factors[term.count++].column = (size_t)column;
        ok = column >= 0 || survey_no_such_column(survey, "interactions", text + at, err);
    }
    free(text);
    return ok && (schema_add_interaction(schema, term, err) ||
                  err_context(err, "the interaction \"%s\"", name_shown(given).text));
}

bool settle_terms(schema_t *schema, const survey_t *survey, const column_options_t *options, err_t *err)
{
    if (!settle_references(schema, survey, options, err))
        return false;
    for (size_t i = 0; i < options->interactions.count; i++)
        if (!settle_interaction(schema, survey, options->interactions.items[i], err))
            return false;
    return true;
}
