#include "data/privacy/survey_scrub.h"

#include "common/alloc.h"

#define WITHHELD "(withheld)"

bool survey_column_is_text(const survey_column_t *column)
{
    return (column->role == ROLE_FEATURE || column->role == ROLE_LABEL) &&
           (column->type == TYPE_TEXT || column->words > 0);
}

/* That a text is present still tells the master what it needs. */
static void replace(char **text, const char *stand_in)
{
    if (!*text)
        return;
    free(*text);
    *text = must_strdup(stand_in);
}

static void scrub_column(survey_column_t *column, const char *site, bool listed)
{
    replace(&column->word, WITHHELD);
    replace(&column->word_at, site);
    replace(&column->negative_at, site);
    replace(&column->clash, "one set of values in some files of a private site, and another in others");
    if (survey_column_is_text(column))
        column->sum = 0;
    if (listed || column->numbers == 0)
        return;
    column->many_numbers = true;
    tally_release(&column->number_set);
    dict_release(&column->spellings);
}

void survey_scrub(survey_t *survey, const char *site, bool labels_listed)
{
    for (survey_column_t *column = survey->columns; column < survey->columns + survey->column_count; column++)
        scrub_column(column, site,
                     column->role == ROLE_LABEL ? labels_listed : survey_column_is_text(column));
    char *guess = must_format("%s: the mark in some numbers", site);
    replace(&survey->marks.guess, guess);
    replace(&survey->marks.point_in, site);
    replace(&survey->marks.comma_in, site);
    replace(&survey->origin, site);
    free(guess);
}
