/* Makes the schema's columns from the survey of a table, and tells the user what became of them. */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "data/schema/schema_private.h"

void settle_note_oddities(schema_t *schema, const survey_column_t *column)
{
    const dict_t *words = &column->word_set;
    excerpt_t name = name_shown(column->name);
    dict_t loose = {0};
    bool paired = false;
    for (size_t i = 0; i < words->count; i++) {
        char *word = name_loosen(dict_key(words, i));
        size_t twin = dict_add_text(&loose, word, 0);
        if (twin < i && !paired)
            schema_note(
                schema, "\"%s\" and \"%s\" in column \"%s\" look alike, but count as different values",
                name_shown(dict_key(words, twin)).text, name_shown(dict_key(words, i)).text, name.text);
        paired |= twin < i; /* one example is enough */
        if (strcmp(word, "total") == 0 || strcmp(word, "totals") == 0 || strcmp(word, "grand total") == 0)
            schema_note(schema, "column \"%s\" has the value \"%s\"; if that row holds totals, remove it",
                        name.text, name_shown(dict_key(words, i)).text);
        free(word);
    }
    dict_release(&loose);
}

static bool named_like_id(const char *name)
{
    size_t size = strlen(name);
    if (strcasecmp(name, "id") == 0 || strcasecmp(name, "index") == 0 || strcmp(name, "Unnamed: 0") == 0)
        return true;
    return size > 2 && strcasecmp(name + size - 2, "id") == 0 &&
           (strchr("_ .-", name[size - 3]) || (islower((uint8_t)name[size - 3]) && name[size - 2] == 'I'));
}

typedef struct {
    brief_list_t expanded, filled, own_category, empty, unnamed, ids;
} remarks_t;

static bool settle_text(schema_t *schema, schema_column_t *column, survey_column_t *seen, remarks_t *remarks,
                        err_t *err)
{
    if (!settle_codes(schema, column, seen, err))
        return false;
    if (seen->by_value && !seen->clash)
        schema_note(schema,
                    "some numbers in text column \"%s\" are compared by value, so 42 and 042 would be one; "
                    "`categorical` compares their spellings in any file that can be read again",
                    name_shown(seen->name).text);
    if (seen->many_words || seen->many_numbers)
        return err_fail(err, "column \"%s\" is past the limit of %d distinct values, of %d bytes each",
                        name_shown(seen->name).text, LIMIT_CATEGORIES, LIMIT_NAME_BYTES);
    dict_sort(&seen->word_set);
    settle_note_oddities(schema, seen);
    column->values = seen->word_set;
    seen->word_set = (dict_t){0};
    if (seen->missing > 0) {
        dict_add_text(&column->values, MISSING_CATEGORY, 0);
        brief_list_add(&remarks->own_category, "%s (%" PRIu64 ")", name_shown(seen->name).text,
                       seen->missing);
    }
    brief_list_add(&remarks->expanded, "%s (%zu)", name_shown(seen->name).text, column->values.count);
    return dict_is_whole(&column->values, err);
}

static bool settle_feature(schema_t *schema, schema_column_t *column, survey_column_t *seen,
                           remarks_t *remarks, err_t *err)
{
    excerpt_t name = name_shown(seen->name);
    if (seen->clash)
        schema_note(schema, "warning: column \"%s\" may be coded differently: it has %s", name.text,
                    seen->clash);
    if (seen->numbers + seen->words == 0) {
        column->role = ROLE_IGNORED;
        brief_list_add(&remarks->empty, "%s", name.text);
        return true;
    }
    column->text = seen->type == TYPE_TEXT || seen->words > 0;
    if (column->text)
        return settle_text(schema, column, seen, remarks, err);
    column->mean = seen->sum / (double)seen->numbers;
    if (seen->missing > 0)
        brief_list_add(&remarks->filled, "%s (%" PRIu64 ")", name.text, seen->missing);
    if (seen->type == TYPE_AUTO && named_like_id(seen->name))
        brief_list_add(&remarks->ids, "%s", name.text);
    return isfinite(column->mean) ||
           err_fail(err, "the numbers in column \"%s\" are too large to add up", name.text);
}

static void note_list(schema_t *schema, const char *heading, const brief_list_t *list)
{
    if (list->count > 0)
        schema_note(schema, "%s: %s", heading, list->text);
}

static bool check_listed(const survey_t *survey, const char *option, names_t names, err_t *err)
{
    name_index_t index = {0};
    if (names.count > 0 && !survey_index_columns(survey, &index, err)) {
        name_index_release(&index);
        return false;
    }
    size_t i = 0;
    while (i < names.count && survey_find_column(&index, survey->column_count, names.items[i]) >= 0)
        i++;
    name_index_release(&index);
    return i == names.count || survey_no_such_column(survey, option, names.items[i], err);
}

static bool settle_unit(schema_t *schema, schema_column_t *column, const survey_column_t *seen, err_t *err)
{
    excerpt_t name = name_shown(seen->name);
    if (seen->units.count == 0)
        return true;
    if (dict_find_text(&seen->units, UNREADABLE_UNIT) >= 0)
        return err_usage(err,
                         "column \"%s\" has numbers with units whose decimal mark is in doubt; set --decimal",
                         name.text);
    excerpt_t unit = name_shown(dict_key(&seen->units, 0));
    if (seen->units.count > 1)
        return err_fail(err, "column \"%s\" has numbers in both %s and %s; convert them to one unit",
                        name.text, unit.text, name_shown(dict_key(&seen->units, 1)).text);
    column->unit = must_strdup(dict_key(&seen->units, 0));
    schema_note(schema, "read column \"%s\" as numbers in units of %s", name.text, unit.text);
    return true;
}

static bool check_dots(const schema_column_t *column, const survey_column_t *seen, err_t *err)
{
    return !seen->took_dots || seen->words == 0 || column->truths ||
           err_usage(
               err,
               "%s: column \"%s\" has words such as \"%s\", but elsewhere only numbers and \".\" for missing "
               "ones; list it under `numeric` or `categorical`",
               seen->word_at, name_shown(seen->name).text, seen->word);
}

static bool start_column(schema_t *schema, survey_column_t *seen, const column_options_t *options, err_t *err)
{
    schema_column_t *column = &schema->columns[schema->column_count++];
    *column = (schema_column_t){name_try_copy(seen->name, err), seen->role,
                                .words_are_missing = seen->type == TYPE_NUMBER};
    if (options->capabilities & CAPABILITY_SHARED_SPELLINGS)
        settle_truths(schema, column, seen);
    return column->name && check_dots(column, seen, err) && settle_unit(schema, column, seen, err);
}

static bool take_missing_values(schema_t *schema, names_t codes, err_t *err)
{
    for (size_t i = 0; i < codes.count; i++)
        if (!names_try_add(&schema->missing_values,
                           name_try_clean(codes.items[i], strlen(codes.items[i]), err), err))
            return false;
    return true;
}

bool settle_columns(schema_t *schema, survey_t *survey, const column_options_t *options, err_t *err)
{
    if (!check_listed(survey, "ignore", options->ignore, err) ||
        !check_listed(survey, "numeric", options->numeric, err) ||
        !check_listed(survey, "categorical", options->categorical, err))
        return false;
    if (!options->label)
        schema_note(schema, "took column \"%s\" as the label; `label` picks another",
                    name_shown(survey_label(survey)->name).text);
    schema->header = survey->header;
    schema->missing = options->missing;
    if (!settle_marks(schema, survey, err) || !take_missing_values(schema, options->missing_values, err) ||
        !(schema->columns = try_alloc(survey->column_count, sizeof *schema->columns, err)))
        return false;
    for (size_t i = 0; i < survey->column_count; i++)
        if (!start_column(schema, &survey->columns[i], options, err))
            return false;
    if (!settle_check_types(schema, survey, options, err))
        return false;
    remarks_t remarks = {0};
    for (size_t i = 0; i < survey->column_count; i++) {
        survey_column_t *seen = &survey->columns[i];
        schema_column_t *column = &schema->columns[i];
        if (!*seen->name)
            brief_list_add(&remarks.unnamed, "column %zu", i + 1);
        if (seen->role == ROLE_FEATURE && !settle_feature(schema, column, seen, &remarks, err))
            return false;
    }
    note_list(schema, "text columns, with an indicator for each value", &remarks.expanded);
    note_list(schema, "missing cells filled with the column's mean", &remarks.filled);
    note_list(schema, "missing cells given a category of their own", &remarks.own_category);
    note_list(schema, "left out for having no values", &remarks.empty);
    note_list(schema, "left out for having no name", &remarks.unnamed);
    note_list(schema, "named like ids but used as numbers (`ignore` leaves them out)", &remarks.ids);
    return schema_index_columns(schema, err);
}
