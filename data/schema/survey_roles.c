/* Applies a job's column options to the columns of one file. */
#include "data/schema/survey_private.h"

#include "common/alloc.h"

enum { COLUMNS_SHOWN = 12 };

const char *role_option(column_role_t role)
{
    static const char *const options[ROLE_COUNT] = {"",       "label",    "weight", "ignore",
                                                    "offset", "exposure", "trials", "clusters"};
    return options[role];
}

const char *column_for_role(const column_options_t *options, column_role_t role)
{
    const char *const columns[ROLE_COUNT] = {[ROLE_WEIGHT] = options->weight,
                                             [ROLE_OFFSET] = options->offset,
                                             [ROLE_EXPOSURE] = options->exposure,
                                             [ROLE_TRIALS] = options->trials,
                                             [ROLE_CLUSTERS] = options->clusters};
    return columns[role];
}

bool roles_are_sound(const size_t counts[ROLE_COUNT])
{
    for (column_role_t role = 0; role < ROLE_COUNT; role++)
        if (role_is_side(role) && counts[role] > 1)
            return false;
    return counts[ROLE_LABEL] == 1;
}

ptrdiff_t survey_find_column(const name_index_t *index, size_t count, const char *reference)
{
    char *name = name_clean(reference, strlen(reference));
    ptrdiff_t position = name_index_find(index, name);
    free(name);
    if (position >= 0 || reference[strspn(reference, "0123456789")])
        return position;
    unsigned long number = strtoul(reference, NULL, 10);
    return number >= 1 && number <= count ? (ptrdiff_t)number - 1 : -1;
}

/* The end of a message about columns, which the caller frees. */
static char *list_columns(const survey_t *survey)
{
    if (!survey->header)
        return must_format("no header was found, so the columns are 1 to %zu (--header yes overrides that)",
                           survey->column_count);
    char *list = must_strdup("the columns are");
    for (size_t i = 0; i < survey->column_count; i++) {
        bool elided = i >= COLUMNS_SHOWN && i + 1 < survey->column_count;
        if (elided && i > COLUMNS_SHOWN)
            continue;
        char *longer = must_format("%s%s %s", list, i ? "," : "",
                                   elided ? "..." : name_shown(survey->columns[i].name).text);
        free(list);
        list = longer;
    }
    return list;
}

bool survey_no_such_column(const survey_t *survey, const char *option, const char *reference, err_t *err)
{
    char *list = list_columns(survey);
    err_set(err, ERR_USAGE, "%s: there is no column \"%s\" for `%s`; %s", survey->origin,
            name_shown(reference).text, option, list);
    free(list);
    return false;
}

static bool assign_role(survey_t *survey, ptrdiff_t position, column_role_t role, err_t *err)
{
    survey_column_t *column = &survey->columns[position];
    if (column->role != ROLE_FEATURE && column->role != role)
        return err_usage(err, "column \"%s\" is given for both `%s` and `%s`", name_shown(column->name).text,
                         role_option(column->role), role_option(role));
    column->role = role;
    return true;
}

static bool assign_one(survey_t *survey, const name_index_t *index, const char *reference, column_role_t role,
                       err_t *err)
{
    ptrdiff_t position = survey_find_column(index, survey->column_count, reference);
    if (position < 0)
        return survey_no_such_column(survey, role_option(role), reference, err);
    return assign_role(survey, position, role, err);
}

/* Only a name that says so, and no rival, makes a column the label unasked. */
static bool assign_usual_label(survey_t *survey, const name_index_t *index, err_t *err)
{
    static const char *const usual[] = {"label", "target", "class", "y"};
    size_t found = 0;
    ptrdiff_t label = -1;
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        ptrdiff_t position = name_index_find(index, usual[i]);
        bool coordinate = usual[i][0] == 'y' && name_index_find(index, "x") >= 0 && survey->column_count > 2;
        if (position >= 0 && !coordinate && survey->columns[position].role == ROLE_FEATURE) {
            label = position;
            found++;
        }
    }
    if (found == 1)
        return assign_role(survey, label, ROLE_LABEL, err);
    char *list = list_columns(survey);
    err_set(err, ERR_USAGE, "%s: say which column to predict with --label (`label` in a job file); %s",
            survey->origin, list);
    free(list);
    return false;
}

/* A listed name that this file lacks may be in another, so schema_settle checks those. */
static bool assign_types(survey_t *survey, const name_index_t *index, names_t names, column_type_t type,
                         err_t *err)
{
    for (size_t i = 0; i < names.count; i++) {
        ptrdiff_t position = survey_find_column(index, survey->column_count, names.items[i]);
        if (position < 0)
            continue;
        survey_column_t *column = &survey->columns[position];
        if (column->type != TYPE_AUTO && column->type != type)
            return err_usage(err, "column \"%s\" is given for both `numeric` and `categorical`",
                             name_shown(column->name).text);
        column->type = type;
    }
    return true;
}

static bool assign_all(survey_t *survey, const name_index_t *index, const column_options_t *options,
                       err_t *err)
{
    for (size_t i = 0; i < options->ignore.count; i++) {
        ptrdiff_t position = survey_find_column(index, survey->column_count, options->ignore.items[i]);
        if (position >= 0)
            survey->columns[position].role = ROLE_IGNORED;
    }
    for (column_role_t role = 0; role < ROLE_COUNT; role++)
        if (column_for_role(options, role) &&
            !assign_one(survey, index, column_for_role(options, role), role, err))
            return false;
    return (options->label ? assign_one(survey, index, options->label, ROLE_LABEL, err)
                           : assign_usual_label(survey, index, err)) &&
           assign_types(survey, index, options->numeric, TYPE_NUMBER, err) &&
           assign_types(survey, index, options->categorical, TYPE_TEXT, err);
}

/* pandas and R write their row numbers in a column without a name. */
static bool settle_unnamed(survey_t *survey, err_t *err)
{
    for (size_t i = 0; i < survey->column_count; i++) {
        survey_column_t *column = &survey->columns[i];
        if (*column->name || column->role == ROLE_IGNORED)
            continue;
        if (column->role != ROLE_FEATURE || column->type != TYPE_AUTO)
            return err_usage(err, "%s: column %zu needs a name in the header before it can be used",
                             survey->origin, i + 1);
        column->role = ROLE_IGNORED;
    }
    return true;
}

/* Columns may share a name only if all are ignored, by that name or by their numbers. The later ones lose it.
 */
static bool settle_repeated(survey_t *survey, const name_index_t *index, names_t ignore, err_t *err)
{
    for (size_t i = 0; i < survey->column_count; i++) {
        survey_column_t *column = &survey->columns[i];
        size_t first = *column->name ? (size_t)name_index_find(index, column->name) : i;
        if (first == i)
            continue;
        for (size_t k = 0; k < ignore.count; k++)
            if (name_index_find(index, ignore.items[k]) == (ptrdiff_t)first)
                column->role = ROLE_IGNORED;
        if (column->role != ROLE_IGNORED || survey->columns[first].role != ROLE_IGNORED)
            return err_usage(err,
                             "%s: the header has two columns named \"%s\"; rename one, leave both out with "
                             "--ignore %zu,%zu, or say --header no if that line is a row",
                             survey->origin, name_shown(column->name).text, first + 1, i + 1);
        *column->name = '\0';
    }
    return true;
}

static bool assign_own_weight(survey_t *survey, const name_index_t *index, const row_source_t *source,
                              const column_options_t *options, err_t *err)
{
    if (!source->weight)
        return true;
    if (options->weight && survey_find_column(index, survey->column_count, options->weight) !=
                               survey_find_column(index, survey->column_count, source->weight))
        return err_usage(err, "%s came with weights of its own, so `weight` cannot name other ones",
                         survey->origin);
    return assign_one(survey, index, source->weight, ROLE_WEIGHT, err);
}

bool survey_assign_roles(survey_t *survey, const row_source_t *source, const column_options_t *options,
                         err_t *err)
{
    names_t names = source->columns;
    survey->header = source->header;
    if (!(survey->columns = try_alloc(names.count, sizeof *survey->columns, err)))
        return false;
    for (; survey->column_count < names.count; survey->column_count++)
        if (!(survey->columns[survey->column_count].name =
                  name_try_copy(names.items[survey->column_count], err)))
            return false;
    column_options_t given = *options;
    given.label = options->label ? options->label : (char *)source->label;
    name_index_t index = {0};
    bool ok = survey_index_columns(survey, &index, err) &&
              assign_own_weight(survey, &index, source, options, err) &&
              assign_all(survey, &index, &given, err) &&
              settle_repeated(survey, &index, options->ignore, err) && settle_unnamed(survey, err);
    name_index_release(&index);
    return ok;
}
