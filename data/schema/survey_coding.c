/* Notices a column that two files code differently, such as F and M in one and 1 and 2 in another. */
#include <stdint.h>

#include "common/alloc.h"
#include "data/schema/brief_list.h"
#include "data/schema/survey_private.h"

void survey_add_file(survey_t *survey, uint64_t id)
{
    tally_add(&survey->files, (double)(id >> 11), 0); /* as many bits as a double holds */
}

bool survey_shares_a_file(const survey_t *a, const survey_t *b)
{
    for (size_t i = 0; i < b->files.count; i++)
        if (tally_find(&a->files, b->files.entries[i].number) >= 0)
            return true;
    return false;
}

size_t survey_distinct(const survey_column_t *column)
{
    if ((column->many_numbers && column->numbers > 0) || column->many_words)
        return SIZE_MAX;
    return column->number_set.count + column->word_set.count;
}

static size_t values_in_common(const survey_column_t *a, const survey_column_t *b)
{
    size_t common = 0;
    for (size_t i = 0; i < b->number_set.count; i++)
        common += tally_find(&a->number_set, b->number_set.entries[i].number) >= 0;
    for (size_t i = 0; i < b->word_set.count; i++)
        common += dict_find_text(&a->word_set, dict_key(&b->word_set, i)) >= 0;
    return common;
}

static bool seem_coded_differently(const survey_column_t *a, const survey_column_t *b)
{
    size_t in_a = survey_distinct(a), in_b = survey_distinct(b);
    if (in_a == 0 || in_b == 0 || in_a == SIZE_MAX || in_b == SIZE_MAX)
        return false;
    if ((a->words == 0 && b->numbers == 0) || (a->numbers == 0 && b->words == 0))
        return true;
    bool pairs = in_a == 2 && in_b == 2;
    if (a->role == ROLE_LABEL)
        return pairs && values_in_common(a, b) < 2;
    if (a->words + b->words == 0) /* such as 0 and 1 beside 1 and 2 */
        return pairs && values_in_common(a, b) == 1;
    return in_a > 1 && in_b > 1 && values_in_common(a, b) == 0;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(((const excerpt_t *)a)->text, ((const excerpt_t *)b)->text);
}

static brief_list_t list_values(const survey_column_t *column)
{
    enum { SHOWN = 4 };
    excerpt_t values[SHOWN];
    size_t count = 0;
    for (size_t i = 0; i < column->number_set.count && count < SHOWN; i++)
        decimal_format(column->number_set.entries[i].number, values[count++].text);
    for (size_t i = 0; i < column->word_set.count && count < SHOWN; i++)
        values[count++] = name_shown(dict_key(&column->word_set, i));
    qsort(values, count, sizeof *values, by_text);
    brief_list_t list = {0};
    for (size_t i = 0; i < count; i++)
        brief_list_add(&list, "%s", values[i].text);
    if (survey_distinct(column) > count)
        brief_list_add(&list, "...");
    return list;
}

char *survey_find_clash(const survey_column_t *a, const char *a_origin, const survey_column_t *b,
                        const char *b_origin)
{
    if (!seem_coded_differently(a, b))
        return NULL;
    return must_format("%s in %.300s, but %s in %.300s", list_values(a).text, a_origin, list_values(b).text,
                       b_origin);
}
