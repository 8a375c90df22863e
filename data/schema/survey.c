#include "data/schema/survey_private.h"

#include <inttypes.h>
#include <math.h>

#include "common/alloc.h"
#include "common/limits.h"
#include "data/store/loops.h"

survey_t *survey_new(void)
{
    return must_alloc(1, sizeof(survey_t));
}

void survey_destroy(survey_t *survey)
{
    if (!survey)
        return;
    for (size_t i = 0; i < survey->column_count; i++) {
        survey_column_t *column = &survey->columns[i];
        tally_release(&column->number_set);
        dict_release(&column->word_set);
        dict_release(&column->spellings);
        dict_release(&column->units);
        free(column->clash);
        free(column->name);
        free(column->word);
        free(column->word_at);
        free(column->negative_at);
    }
    free(survey->columns);
    free(survey->origin);
    tally_release(&survey->files);
    tally_release(&survey->indices);
    free(survey->marks.point_in);
    free(survey->marks.comma_in);
    free(survey->marks.guess);
    free(survey);
}

uint64_t survey_rows(const survey_t *survey)
{
    return survey->rows;
}

survey_column_t *survey_label(const survey_t *survey)
{
    survey_column_t *column = survey->columns;
    while (column->role != ROLE_LABEL)
        column++;
    return column;
}

bool survey_column_is_whole(const survey_column_t *column, err_t *err)
{
    return dict_is_whole(&column->word_set, err) && dict_is_whole(&column->spellings, err) &&
           dict_is_whole(&column->units, err) &&
           (!column->number_set.failed || err_fail(err, "out of memory"));
}

bool survey_is_whole(const survey_t *survey, err_t *err)
{
    for (size_t i = 0; i < survey->column_count; i++)
        if (!survey_column_is_whole(&survey->columns[i], err))
            return false;
    return !(survey->files.failed || survey->indices.failed) || err_fail(err, "out of memory");
}

static size_t number_limit(const survey_column_t *column)
{
    if (column->role == ROLE_LABEL)
        return column->fractional ? LIMIT_FRACTIONAL_CLASSES : LIMIT_CLASSES;
    if (column->type == TYPE_TEXT)
        return LIMIT_CATEGORIES;
    return column->type == TYPE_AUTO ? LIMIT_FOUND_NUMBERS : 0;
}

static size_t word_limit(const survey_column_t *column)
{
    if (column->role == ROLE_LABEL)
        return LIMIT_CLASSES;
    return column->type == TYPE_TEXT ? LIMIT_CATEGORIES : LIMIT_FOUND_CATEGORIES;
}

static void enforce_limits(survey_column_t *column)
{
    column->many_numbers |= column->number_set.count > number_limit(column);
    if (column->many_numbers) {
        tally_release(&column->number_set);
        dict_release(&column->spellings);
    }
    column->many_words |= column->word_set.count > word_limit(column);
    if (column->many_words)
        dict_release(&column->word_set);
}

/* Two classes in random order defeat the processor's guesses, so they are weighed with no decision. False,
 * with nothing added, if there is a third. */
static bool weigh_two_labels(tally_entry_t *known, const double *numbers, const double *weights, size_t count)
{
    double first = known[0].number, second = known[1].number, first_mass = 0, second_mass = 0;
    size_t firsts = store_loops()->count_equal(numbers, count, first);
    size_t seconds = store_loops()->count_equal(numbers, count, second);
    if (firsts + seconds < count)
        return false;
    for (size_t i = 0; weights && i < count; i++) {
        first_mass += weights[i] * (numbers[i] == first);
        second_mass += weights[i] * (numbers[i] == second);
    }
    known[0].amount += weights ? first_mass : (double)firsts;
    known[1].amount += weights ? second_mass : (double)seconds;
    return true;
}

void survey_add_labels(survey_column_t *label, const double *numbers, const double *weights, size_t count)
{
    if (label->number_set.count == 2 && weigh_two_labels(label->number_set.entries, numbers, weights, count))
        return;
    for (size_t i = 0; i < count && !(label->many_numbers && label->fractional); i++)
        survey_add_number(label, numbers[i], weights ? weights[i] : 1);
}

void survey_add_new_number(survey_column_t *column, double number, double amount)
{
    column->fractional |= column->role == ROLE_LABEL && number != floor(number);
    if (column->many_numbers)
        return;
    tally_insert(&column->number_set, number, amount);
    enforce_limits(column);
}

void survey_add_word(survey_column_t *column, const char *word, double amount)
{
    column->many_words |= strlen(word) > LIMIT_NAME_BYTES;
    if (!column->many_words)
        dict_add_text(&column->word_set, word, amount);
    enforce_limits(column);
}

char *spelling_key(uint64_t file_id, double number, const char *spelling)
{
    uint64_t bits;
    number += 0.0; /* so that -0 is 0 */
    memcpy(&bits, &number, sizeof bits);
    return must_format("%016" PRIx64 "%016" PRIx64 "%.*s", file_id, bits, LIMIT_NAME_BYTES, spelling);
}

double spelling_key_number(const char *key)
{
    char digits[FILE_ID_DIGITS + 1] = "";
    memcpy(digits, key + FILE_ID_DIGITS, FILE_ID_DIGITS);
    uint64_t bits = strtoull(digits, NULL, 16);
    double number;
    memcpy(&number, &bits, sizeof number);
    return number;
}

void survey_add_spelling(survey_column_t *column, const char *key, double amount)
{
    if (!column->many_numbers)
        dict_add_text(&column->spellings, key, amount);
}

void survey_add_unit(survey_column_t *column, const char *unit)
{
    if (column->units.count < LIMIT_UNITS || strcmp(unit, UNREADABLE_UNIT) == 0)
        dict_add_text(&column->units, unit, 0);
}

static void keep_first(char **kept, const char *offered)
{
    if (!*kept)
        *kept = must_strdup(offered);
}

static void merge_column(survey_column_t *total, const survey_column_t *part)
{
    total->numbers += part->numbers;
    total->words += part->words;
    total->missing += part->missing;
    total->sum += part->sum;
    total->many_numbers |= part->many_numbers;
    total->many_words |= part->many_words;
    total->fractional |= part->fractional;
    enforce_limits(total);
    for (size_t i = 0; i < part->number_set.count; i++)
        survey_add_number(total, part->number_set.entries[i].number, part->number_set.entries[i].amount);
    for (size_t i = 0; i < part->word_set.count; i++)
        survey_add_word(total, dict_key(&part->word_set, i), part->word_set.entries[i].amount);
    for (size_t i = 0; i < part->spellings.count; i++)
        survey_add_spelling(total, dict_key(&part->spellings, i), part->spellings.entries[i].amount);
    for (size_t i = 0; i < part->units.count; i++)
        survey_add_unit(total, dict_key(&part->units, i));
    total->by_value |= part->by_value;
    total->took_dots |= part->took_dots;
    keep_first(&total->clash, part->clash);
    keep_first(&total->word, part->word);
    keep_first(&total->word_at, part->word_at);
    keep_first(&total->negative_at, part->negative_at);
}

static bool append_like(survey_t *total, const survey_column_t *model, err_t *err)
{
    char *name = name_try_copy(model->name, err);
    if (name)
        total->columns[total->column_count++] =
            (survey_column_t){name, .role = model->role, .type = model->type};
    return name != NULL;
}

static bool adopt_layout(survey_t *total, const survey_t *part, err_t *err)
{
    total->format = part->format;
    total->header = part->header;
    free(total->origin);
    total->origin = must_strdup(part->origin);
    if (!(total->columns = try_alloc(part->column_count, sizeof *total->columns, err)))
        return false;
    for (size_t i = 0; i < part->column_count; i++)
        if (!append_like(total, &part->columns[i], err))
            return false;
    return true;
}

bool survey_index_columns(const survey_t *survey, name_index_t *index, err_t *err)
{
    for (size_t i = 0; i < survey->column_count; i++)
        if (*survey->columns[i].name)
            name_index_add(index, survey->columns[i].name, i);
    return name_index_is_whole(index, err);
}

static bool lacks_column(const survey_t *with, const survey_t *without, const char *name, err_t *err)
{
    return err_fail(err, "%s has a column \"%s\" that %s lacks; list it under `ignore` if it is not needed",
                    with->origin, name_shown(name).text, without->origin);
}

/* Finds each of the part's columns in the total. An ignored one that is not there is appended. */
static bool match_columns(survey_t *total, const survey_t *part, survey_column_t **matches, err_t *err)
{
    size_t known = total->column_count;
    survey_column_t *longer = try_resize(total->columns, known + part->column_count, sizeof *longer, err);
    if (!longer)
        return false;
    total->columns = longer;
    name_index_t index = {0};
    bool *taken = try_alloc(known, sizeof *taken, err);
    bool ok = taken && survey_index_columns(total, &index, err);
    for (size_t i = 0; ok && i < part->column_count; i++) {
        const survey_column_t *column = &part->columns[i];
        ptrdiff_t at = name_index_find(&index, column->name);
        if (at < 0 || taken[at]) {
            ok = column->role == ROLE_IGNORED || lacks_column(part, total, column->name, err);
            if (ok && at < 0 && *column->name && total->column_count < LIMIT_COLUMNS)
                ok = append_like(total, column, err);
            continue;
        }
        taken[at] = true;
        matches[i] = &total->columns[at];
        if (matches[i]->role != column->role || matches[i]->type != column->type)
            ok = err_usage(
                err, "column \"%s\" means different things in %s and %s; give columns by name, not by number",
                name_shown(column->name).text, total->origin, part->origin);
    }
    for (size_t i = 0; ok && i < known; i++)
        ok = taken[i] || total->columns[i].role == ROLE_IGNORED ||
             lacks_column(total, part, total->columns[i].name, err);
    free(taken);
    name_index_release(&index);
    return ok;
}

/* The usual case, which needs no look-up of names. */
static bool match_in_order(survey_t *total, const survey_t *part, survey_column_t **matches)
{
    if (total->column_count != part->column_count)
        return false;
    for (size_t i = 0; i < part->column_count; i++) {
        const survey_column_t *ours = &total->columns[i], *theirs = &part->columns[i];
        if (ours->role != theirs->role || ours->type != theirs->type || strcmp(ours->name, theirs->name) != 0)
            return false;
    }
    for (size_t i = 0; i < part->column_count; i++)
        matches[i] = &total->columns[i];
    return true;
}

static bool check_same_form(const survey_t *total, const survey_t *part, err_t *err)
{
    const survey_t *table = total->format == FORMAT_CSV ? total : part, *named = total->header ? total : part;
    if (total->format != part->format)
        return err_fail(err, "%s is CSV but %s is LIBSVM; a job reads one format", table->origin,
                        (table == total ? part : total)->origin);
    if (total->header != part->header)
        return err_usage(err,
                         "%s has a header but %s seems to have none; give every file one, or set --header",
                         named->origin, (named == total ? part : total)->origin);
    return true;
}

static void merge_files(survey_t *total, const survey_t *part)
{
    for (size_t i = 0; i < part->files.count; i++)
        tally_add(&total->files, part->files.entries[i].number, 0);
    total->most_labels = max_size(total->most_labels, part->most_labels);
    keep_first(&total->marks.point_in, part->marks.point_in);
    keep_first(&total->marks.comma_in, part->marks.comma_in);
    keep_first(&total->marks.guess, part->marks.guess);
    total->marks.quoted_commas |= part->marks.quoted_commas;
}

bool survey_merge(survey_t *total, const survey_t *part, err_t *err)
{
    if (part->format == FORMAT_AUTO) {
        keep_first(&total->origin, part->origin);
        return true;
    }
    if (total->format == FORMAT_AUTO && !adopt_layout(total, part, err))
        return false;
    survey_column_t **matches = try_alloc(part->column_count, sizeof(survey_column_t *), err);
    bool ok = matches && check_same_form(total, part, err) &&
              (match_in_order(total, part, matches) || match_columns(total, part, matches, err));
    bool other_files = !survey_shares_a_file(total, part);
    for (size_t i = 0; ok && i < part->column_count; i++) {
        if (matches[i] && other_files && !matches[i]->clash)
            matches[i]->clash = survey_find_clash(matches[i], total->origin, &part->columns[i], part->origin);
        if (matches[i])
            merge_column(matches[i], &part->columns[i]);
    }
    free(matches);
    merge_files(total, part);
    total->rows += part->rows;
    total->unlabelled += part->unlabelled;
    total->incomplete += part->incomplete;
    total->width = max_size(total->width, part->width);
    total->filled = max_size(total->filled, part->filled);
    for (size_t i = 0; i < part->indices.count; i++)
        tally_add(&total->indices, part->indices.entries[i].number, 0);
    total->has_zero |= part->has_zero;
    return ok && survey_is_whole(total, err);
}
