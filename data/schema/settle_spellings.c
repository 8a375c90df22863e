/* What no file can decide alone: the decimal mark, and which spellings are the same value. */
#include <strings.h>

#include "common/alloc.h"
#include "data/schema/schema_private.h"

enum { DOUBLE_DIGITS = 15 }; /* a double keeps every whole number of so many digits apart */

bool settle_marks(schema_t *schema, const survey_t *survey, err_t *err)
{
    const survey_marks_t *marks = &survey->marks;
    if (marks->guess && marks->comma_in)
        return err_usage(
            err,
            "%s could be a decimal mark or could group thousands, and %s has decimal commas; settle "
            "it with --decimal , or --decimal . for that file",
            marks->guess, marks->comma_in);
    if (!marks->point_in != !marks->comma_in)
        schema->point = marks->comma_in ? ',' : '.';
    schema->quoted_commas = schema->point == ',' && marks->quoted_commas;
    return true;
}

int truth_of(const char *word)
{
    static const char *const spellings[] = {"false", "true", "f", "t", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (strcasecmp(word, spellings[i]) == 0)
            return (int)(i % 2);
    return -1;
}

typedef struct {
    double masses[2];
    size_t spellings[2];
    brief_list_t list;
} truth_count_t;

static void count_truth(truth_count_t *count, const char *word, double mass)
{
    bool truth = truth_of(word) == 1;
    count->masses[truth] += mass;
    count->spellings[truth]++;
    brief_list_add(&count->list, "%s", word);
}

/* Every release's `predict` takes these for each other. */
static bool differs_only_in_case(const survey_column_t *seen)
{
    bool alike = seen->numbers == 0;
    for (size_t i = 0; i < seen->word_set.count; i++)
        alike &= strlen(dict_key(&seen->word_set, i)) > 1;
    return alike;
}

bool settle_is_all_truths(const survey_column_t *seen)
{
    bool all = seen->type == TYPE_AUTO && seen->word_set.count > 0 && survey_distinct(seen) != SIZE_MAX;
    for (size_t i = 0; all && i < seen->word_set.count; i++)
        all = truth_of(dict_key(&seen->word_set, i)) >= 0;
    for (size_t i = 0; all && i < seen->number_set.count; i++)
        all = seen->number_set.entries[i].number == 0 || seen->number_set.entries[i].number == 1;
    return all;
}

static truth_count_t count_truths(survey_column_t *seen)
{
    truth_count_t count = {0};
    dict_sort(&seen->word_set);
    tally_sort(&seen->number_set);
    for (size_t i = 0; i < seen->number_set.count; i++)
        count_truth(&count, seen->number_set.entries[i].number ? "1" : "0",
                    seen->number_set.entries[i].amount);
    for (size_t i = 0; i < seen->word_set.count; i++)
        count_truth(&count, dict_key(&seen->word_set, i), seen->word_set.entries[i].amount);
    return count;
}

void settle_truths(schema_t *schema, schema_column_t *column, survey_column_t *seen)
{
    static const char *const names[][2] = {{"FALSE", "TRUE"}, {"False", "True"}, {"false", "true"}};
    if (!settle_is_all_truths(seen))
        return;
    truth_count_t count = count_truths(seen);
    if (seen->numbers == 0 && count.spellings[0] < 2 && count.spellings[1] < 2)
        return;
    const char *first = dict_key(&seen->word_set, 0);
    size_t style = (first[0] >= 'a') + (first[0] >= 'a' || first[1] >= 'a');
    column->truths = !differs_only_in_case(seen);
    dict_release(&seen->word_set);
    tally_release(&seen->number_set);
    dict_release(&seen->spellings);
    for (size_t truth = 0; truth < 2; truth++)
        if (count.spellings[truth] > 0)
            survey_add_word(seen, names[style][truth], count.masses[truth]);
    seen->words += seen->numbers;
    seen->numbers = 0;
    seen->by_value = false;
    free(seen->clash);
    seen->clash = NULL;
    schema_note(schema,
                "column \"%s\" spells its truth values in several ways (%s), which are read as %s and %s",
                name_shown(seen->name).text, count.list.text, names[style][0], names[style][1]);
}

char *code_name(const char *spelling, double value)
{
    const char *digits = spelling + strspn(spelling, "+-0");
    size_t count = strspn(digits, "0123456789");
    const char *rest = digits + count;
    if (count > DOUBLE_DIGITS && (!*rest || (*rest == '.' && !rest[1 + strspn(rest + 1, "0")])))
        return must_format("%s%.*s", value < 0 ? "-" : "", (int)count, digits);
    char name[DECIMAL_SIZE];
    decimal_format(value, name);
    return must_strdup(name);
}

/* The spellings of a column's numbers, grouped by the code_name that they share. */
typedef struct {
    dict_t names;    /* an amount is the position of its first spelling */
    dict_t in_files; /* a file's id and a name */
    dict_t apart;    /* the names that one file spells in two ways */
} code_groups_t;

static const char *spelling_at(const survey_column_t *seen, size_t position)
{
    return dict_key(&seen->spellings, position) + SPELLING_PREFIX;
}

static double number_at(const survey_column_t *seen, size_t position)
{
    return spelling_key_number(dict_key(&seen->spellings, position));
}

static bool group_codes(code_groups_t *groups, const survey_column_t *seen, err_t *err)
{
    for (size_t i = 0; i < seen->spellings.count; i++) {
        char *name = code_name(spelling_at(seen, i), number_at(seen, i));
        char *key = must_format("%.*s%s", FILE_ID_DIGITS, dict_key(&seen->spellings, i), name);
        if (dict_find_text(&groups->names, name) < 0)
            dict_add_text(&groups->names, name, (double)i);
        if (dict_find_text(&groups->in_files, key) >= 0)
            dict_add_text(&groups->apart, name, 0);
        dict_add_text(&groups->in_files, key, 0);
        free(name);
        free(key);
    }
    return dict_is_whole(&groups->names, err) && dict_is_whole(&groups->in_files, err) &&
           dict_is_whole(&groups->apart, err);
}

static void note_codes(schema_t *schema, const char *column, const char *how, const brief_list_t *list)
{
    if (list->count > 0)
        schema_note(schema, "in column \"%s\", %zu spelling%s %s: %s", name_shown(column).text, list->count,
                    name_plural(list->count), how, list->text);
}

/* Gives `values` each category, with its mass. */
static void add_codes(schema_t *schema, schema_column_t *column, survey_column_t *seen,
                      const code_groups_t *groups, dict_t *values)
{
    brief_list_t merged = {0}, apart = {0};
    for (size_t i = 0; i < seen->spellings.count; i++) {
        double number = number_at(seen, i);
        const char *spelling = spelling_at(seen, i);
        char *name = code_name(spelling, number), plain[DECIMAL_SIZE];
        const char *first =
            spelling_at(seen, (size_t)groups->names.entries[dict_find_text(&groups->names, name)].amount);
        bool own = dict_find_text(&groups->apart, name) >= 0,
             known = dict_find_text(values, own ? spelling : name) >= 0;
        dict_add_text(values, own ? spelling : name, seen->spellings.entries[i].amount);
        if (own && !known)
            brief_list_add(&apart, "%s", name_shown(spelling).text);
        if (!own && strcmp(spelling, first) != 0)
            brief_list_add(&merged, "%.60s = %.60s", name_shown(spelling).text, name_shown(first).text);
        decimal_format(number, plain);
        column->as_written |= own || strcmp(name, plain) != 0;
        free(name);
    }
    note_codes(schema, seen->name, "from different files matched as the same number", &merged);
    note_codes(schema, seen->name, "of equal numbers stayed apart, since one file has both", &apart);
}

static void add_numbers_as_words(survey_column_t *seen)
{
    for (size_t i = 0; i < seen->number_set.count; i++) {
        char word[DECIMAL_SIZE];
        decimal_format(seen->number_set.entries[i].number, word);
        survey_add_word(seen, word, seen->number_set.entries[i].amount);
    }
}

bool settle_codes(schema_t *schema, schema_column_t *column, survey_column_t *seen, err_t *err)
{
    code_groups_t groups = {0};
    dict_t values = {0};
    dict_sort(&seen->spellings);
    bool ok = group_codes(&groups, seen, err);
    if (ok)
        add_codes(schema, column, seen, &groups, &values);
    ok = ok && dict_is_whole(&values, err);
    for (size_t i = 0; ok && column->as_written && i < values.count; i++)
        survey_add_word(seen, dict_key(&values, i), values.entries[i].amount);
    if (!column->as_written)
        add_numbers_as_words(seen);
    dict_release(&groups.names);
    dict_release(&groups.in_files);
    dict_release(&groups.apart);
    dict_release(&values);
    if (ok && column->as_written && seen->by_value)
        return err_usage(
            err,
            "column \"%s\" has codes that differ only in their spelling, but some file has nothing "
            "but numbers there or came through a long pipe; list it under `categorical`, and give files",
            name_shown(seen->name).text);
    return ok && survey_column_is_whole(seen, err);
}
