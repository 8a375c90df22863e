/* Decides which columns of a table are numbers and which are categories, and refuses to guess in between. */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <strings.h>

#include "common/alloc.h"
#include "data/schema/schema_private.h"
#include "data/text/cell.h"

enum {
    ID_LEAST_VALUES = 20, /* fewer distinct words than this are categories, unless none repeats */
    ID_LEAST_UNIQUE = 10,
    QUANTITY_LEAST_VALUES = 13, /* "36 months" and "60 months" are categories, but many such are amounts */
};

static bool has_month_name(const char *word)
{
    static const char months[][4] = {"jan", "feb", "mar", "apr", "may", "jun",
                                     "jul", "aug", "sep", "oct", "nov", "dec"};
    for (size_t i = 0; i < COUNT_OF(months); i++) {
        const char *found = strcasestr(word, months[i]);
        if (found && (found == word || !isalpha((uint8_t)found[-1])))
            return true;
    }
    return false;
}

static bool looks_like_date(const char *word)
{
    size_t groups = 0, years = 0, shorts = 0;
    for (const char *at = word; *(at += strcspn(at, "0123456789")); groups++) {
        size_t digits = strspn(at, "0123456789");
        years += digits == 4 && (strncmp(at, "19", 2) == 0 || strncmp(at, "20", 2) == 0);
        shorts += digits <= 2;
        at += digits;
    }
    if (has_month_name(word))
        return groups >= 2;
    bool slashed = strchr(word, '/') != strrchr(word, '/');
    return decimal_is_digit(*word) && shorts >= 2 && (years == 1 || (slashed && shorts == 3));
}

/* A number as this file does not write them. */
static bool looks_like_other_number(const char *word)
{
    double number;
    return cell_number(word, '.', true, &number) || cell_number(word, ',', true, &number);
}

/* A number with a sign of currency, a unit or brackets, as in $12, 12.5% or 12 kg. */
static bool looks_like_quantity(const char *word)
{
    size_t before = strcspn(word, "0123456789");
    for (size_t i = 0; i < before; i++)
        if (isalpha((uint8_t)word[i]))
            return false;
    const char *after = word + before + strspn(word + before, "0123456789.,");
    return word[before] && before <= 4 && strlen(after) <= 8 && !strpbrk(after, "0123456789");
}

/* A word of the column, if most of its words pass the test. */
static const char *mostly(const dict_t *words, bool (*test)(const char *word))
{
    const char *example = NULL;
    size_t passed = 0;
    for (size_t i = 0; i < words->count; i++)
        if (test(dict_key(words, i)) && passed++ == 0)
            example = dict_key(words, i);
    return 2 * passed > words->count ? example : NULL;
}

static bool refuse_strays(const survey_column_t *column, err_t *err)
{
    bool marked = looks_like_other_number(column->word);
    return err_usage(err,
                     "%s: column \"%s\" has %" PRIu64 " number%s but also %" PRIu64
                     " other cell%s, such as \"%s\"; %s"
                     "list it under `numeric` to read those as missing, or under `categorical` or `ignore`",
                     column->word_at, name_shown(column->name).text, column->numbers,
                     name_plural(column->numbers), column->words, name_plural(column->words), column->word,
                     marked ? "set --decimal if that is a number, " : "");
}

static bool refuse(const survey_column_t *column, const char *looks, const char *example, const char *remedy,
                   err_t *err)
{
    return err_usage(
        err,
        "%s: column \"%s\" looks like %s, such as \"%s\"; %s, or under `categorical` to make each value a %s",
        column->word_at, name_shown(column->name).text, looks, name_shown(example).text, remedy,
        column->role == ROLE_LABEL ? "class" : "feature");
}

static bool check_categories(const survey_column_t *column, err_t *err)
{
    const dict_t *words = &column->word_set;
    const char *example;
    if (column->numbers > column->words || column->many_numbers)
        return refuse_strays(column, err);
    if ((example = mostly(words, looks_like_other_number)))
        return refuse(column, "numbers with another decimal mark", example,
                      "set --decimal, or list it under `ignore`", err);
    if (words->count >= QUANTITY_LEAST_VALUES && (example = mostly(words, looks_like_quantity)))
        return refuse(column, "numbers with units", example, "remove the units, or list it under `ignore`",
                      err);
    if (column->role == ROLE_LABEL)
        return true;
    if ((example = mostly(words, looks_like_date)))
        return refuse(column, "dates", example, "list it under `ignore`", err);
    bool unique = words->count == column->words && words->count >= ID_LEAST_UNIQUE;
    if (column->many_words || unique || (words->count >= ID_LEAST_VALUES && 2 * words->count > column->words))
        return refuse(column, "ids or free text", column->word, "list it under `ignore`", err);
    return true;
}

bool settle_type(survey_column_t *column, bool *text, err_t *err)
{
    *text = column->type == TYPE_TEXT || column->words > 0;
    if (!*text)
        return true;
    if (column->type != TYPE_TEXT && !check_categories(column, err))
        return false;
    for (size_t i = 0; i < column->number_set.count; i++) {
        char word[DECIMAL_SIZE];
        decimal_format(column->number_set.entries[i].number, word);
        survey_add_word(column, word, column->number_set.entries[i].amount);
    }
    return survey_column_is_whole(column, err);
}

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
    if (seen->numbers + seen->words == 0) {
        column->role = ROLE_IGNORED;
        brief_list_add(&remarks->empty, "%s", name.text);
        return true;
    }
    if (!settle_type(seen, &column->text, err))
        return false;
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
    if (!(schema->columns = try_alloc(survey->column_count, sizeof *schema->columns, err)))
        return false;
    remarks_t remarks = {0};
    for (size_t i = 0; i < survey->column_count; i++) {
        survey_column_t *seen = &survey->columns[i];
        schema_column_t *column = &schema->columns[schema->column_count++];
        *column = (schema_column_t){name_try_copy(seen->name, err), seen->role,
                                    .words_are_missing = seen->type == TYPE_NUMBER};
        if (!column->name)
            return false;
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
    return true;
}
