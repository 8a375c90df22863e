/* Refuses to guess whether a column holds numbers or categories, and tells the user what would settle it. */
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "common/alloc.h"
#include "data/schema/schema_private.h"
#include "data/text/cell.h"

enum {
    ID_LEAST_VALUES = 20, /* fewer distinct words than this are categories, unless none repeats */
    ID_LEAST_UNIQUE = 10,
    QUANTITY_LEAST_VALUES = 13, /* "36 months" and "60 months" are categories, but many such are amounts */
    NUMBERS_FOR_A_STRAY = 4, /* with fewer, and few distinct ones, the words are likelier codes than strays */
    LONGEST_FLAGS = 450,     /* they must fit in the message, after some of the reasons */
    LONGEST_REASONS = 400,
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

typedef enum { REMEDY_IGNORE, REMEDY_NUMERIC, REMEDY_CATEGORICAL, REMEDY_COUNT } remedy_t;

typedef struct {
    char what[2 * sizeof(excerpt_t)]; /* follows the column's name; empty if there is no doubt */
    const char *advice;
    remedy_t remedy; /* the likeliest */
} doubt_t;

static bool could_be_categories(const survey_column_t *column)
{
    return column->role != ROLE_LABEL || (survey_distinct(column) != SIZE_MAX && !column->fractional);
}

static doubt_t doubt_of_strays(const survey_column_t *column)
{
    doubt_t doubt = {.advice = "list it under `numeric` to read those as missing", .remedy = REMEDY_NUMERIC};
    snprintf(doubt.what, sizeof doubt.what,
             "has %" PRIu64 " number%s but also %" PRIu64 " other cell%s, such as \"%s\"", column->numbers,
             name_plural(column->numbers), column->words, name_plural(column->words), column->word);
    if (!column->many_numbers && column->words * NUMBERS_FOR_A_STRAY > column->numbers &&
        column->word_set.count > 1 && could_be_categories(column))
        doubt.remedy = REMEDY_CATEGORICAL;
    if (column->role == ROLE_LABEL)
        doubt.advice = "list it under `numeric` to skip those rows";
    if (looks_like_other_number(column->word))
        doubt.advice =
            "set --decimal if that is a number, or list it under `numeric` to read those as missing";
    return doubt;
}

static doubt_t doubt_of_looks(const char *looks, const char *example, const char *advice, remedy_t remedy)
{
    doubt_t doubt = {.advice = advice, .remedy = remedy};
    snprintf(doubt.what, sizeof doubt.what, "looks like %s, such as \"%s\"", looks, name_shown(example).text);
    return doubt;
}

static doubt_t find_doubt(const survey_column_t *column)
{
    const dict_t *words = &column->word_set;
    bool label = column->role == ROLE_LABEL;
    const char *example;
    if (column->type == TYPE_TEXT || column->words == 0)
        return (doubt_t){0};
    if (column->numbers > column->words || (column->many_numbers && column->numbers > 0))
        return doubt_of_strays(column);
    if ((example = mostly(words, looks_like_other_number)))
        return doubt_of_looks("numbers with another decimal mark", example, "set --decimal",
                              label ? REMEDY_CATEGORICAL : REMEDY_IGNORE);
    if (words->count >= QUANTITY_LEAST_VALUES && (example = mostly(words, looks_like_quantity))) {
        bool readable = cell_amount(example).flag;
        return doubt_of_looks("numbers with units", example,
                              readable ? "list it under `numeric` to read the numbers" : "remove the units",
                              readable ? REMEDY_NUMERIC
                              : label  ? REMEDY_CATEGORICAL
                                       : REMEDY_IGNORE);
    }
    if (label)
        return (doubt_t){0};
    if ((example = mostly(words, looks_like_date)))
        return doubt_of_looks("dates", example, NULL, REMEDY_IGNORE);
    bool unique = words->count == column->words && words->count >= ID_LEAST_UNIQUE;
    if (column->many_words || unique || (words->count >= ID_LEAST_VALUES && 2 * words->count > column->words))
        return doubt_of_looks("ids or free text", column->word, NULL, REMEDY_IGNORE);
    return (doubt_t){0};
}

/* For each remedy, the flag's value: the job's own list, and then the columns in doubt. */
typedef struct {
    writer_t lists[REMEDY_COUNT];
    bool needed[REMEDY_COUNT];
} remedies_t;

static void put_item(writer_t *list, const char *item)
{
    put_raw(list, ",", list->size > 0);
    put_raw(list, item, min_size(strlen(item), LONGEST_FLAGS));
}

static void add_remedy(remedies_t *remedies, remedy_t remedy, const survey_column_t *column, size_t position)
{
    char number[DECIMAL_SIZE];
    snprintf(number, sizeof number, "%zu", position + 1);
    bool by_name = !strpbrk(column->name, ",'") && strcmp(name_shown(column->name).text, column->name) == 0;
    if (remedies->lists[remedy].size <= LONGEST_FLAGS)
        put_item(&remedies->lists[remedy], by_name ? column->name : number);
    remedies->needed[remedy] = true;
}

/* Releases the lists. The caller frees. */
static char *spell_flags(remedies_t *remedies)
{
    static const char *const flags[REMEDY_COUNT] = {"ignore", "numeric", "categorical"};
    char *text = must_strdup("");
    for (size_t i = 0; i < REMEDY_COUNT; i++) {
        put_u8(&remedies->lists[i], 0);
        const char *list = (char *)remedies->lists[i].data,
                   *quote = strpbrk(list, " \t\"$&()*;<>?[\\]`{|}~!#") ? "'" : "";
        char *longer = remedies->needed[i] ? must_format("%s --%s %s%s%s", text, flags[i], quote, list, quote)
                                           : must_strdup(text);
        free(text);
        text = longer;
        writer_release(&remedies->lists[i]);
    }
    return text;
}

static void refuse_one(const survey_column_t *column, const char *flags, err_t *err)
{
    doubt_t doubt = find_doubt(column);
    bool label = column->role == ROLE_LABEL;
    const char *other = !could_be_categories(column) ? ""
                        : label                      ? ", or under `categorical` to make each value a class"
                                : ", or under `categorical` to make each value a feature";
    const char *leave_out = label          ? ""
                            : doubt.advice ? ", or list it under `ignore`"
                                           : "list it under `ignore`";
    bool works = doubt.remedy != REMEDY_CATEGORICAL || could_be_categories(column);
    err_set(err, ERR_USAGE, "%s: column \"%s\" %s; %s%s%s%s%s", column->word_at,
            name_shown(column->name).text, doubt.what, doubt.advice ? doubt.advice : "", leave_out, other,
            works ? ". To go on:" : "", works ? flags : "");
}

bool settle_check_types(const schema_t *schema, const survey_t *survey, const column_options_t *options,
                        err_t *err)
{
    const names_t given[REMEDY_COUNT] = {options->ignore, options->numeric, options->categorical};
    remedies_t remedies = {0};
    for (size_t i = 0; i < REMEDY_COUNT; i++)
        for (size_t k = 0; k < given[i].count && remedies.lists[i].size <= LONGEST_FLAGS; k++)
            put_item(&remedies.lists[i], given[i].items[k]);
    char reasons[LONGEST_REASONS + 4 * sizeof(excerpt_t)] = "";
    const survey_column_t *first = NULL;
    size_t count = 0, shown = 0;
    for (size_t i = 0; i < survey->column_count; i++) {
        const survey_column_t *column = &survey->columns[i];
        doubt_t doubt = find_doubt(column);
        if (!*doubt.what || schema->columns[i].truths)
            continue;
        first = count++ == 0 ? column : first;
        add_remedy(&remedies, doubt.remedy, column, i);
        size_t used = strlen(reasons);
        if (used < LONGEST_REASONS && ++shown)
            snprintf(reasons + used, sizeof reasons - used, "\"%s\" %s; ", name_shown(column->name).text,
                     doubt.what);
    }
    char *flags = spell_flags(&remedies);
    if (count == 1)
        refuse_one(first, flags, err);
    else if (count > 1)
        err_set(err, ERR_USAGE,
                "%s: %zu columns must be listed under `ignore`, `numeric` or `categorical`: %s%sto go on:%s",
                survey->origin, count, reasons, shown < count ? "and so on; " : "", flags);
    free(flags);
    return count == 0;
}
