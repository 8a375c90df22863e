/* The master's step: merges the surveys and decides the schema from the total. */
#include <inttypes.h>

#include "common/alloc.h"
#include "common/limits.h"
#include "data/schema/schema_private.h"

/* Shards may order their columns differently, and arrive in any order. The least list of names decides. */
static bool has_earlier_columns(const survey_t *a, const survey_t *b)
{
    for (size_t i = 0; i < min_size(a->column_count, b->column_count); i++) {
        int order = strcmp(a->columns[i].name, b->columns[i].name);
        if (order != 0)
            return order < 0;
    }
    return a->column_count > b->column_count;
}

static bool merge_all(survey_t *total, const survey_t *const *surveys, size_t count, err_t *err)
{
    size_t first = 0;
    for (size_t i = 1; i < count; i++)
        if (has_earlier_columns(surveys[i], surveys[first]))
            first = i;
    for (size_t i = 0; i < count; i++)
        if (!survey_merge(total, surveys[(first + i) % count], err))
            return false;
    return true;
}

static bool check_rows(const survey_t *total, err_t *err)
{
    const char *origin = total->origin ? total->origin : "the data";
    if (total->rows > 0)
        return true;
    if (total->incomplete > 0)
        return err_fail(err, "%s: every row has a missing cell, so `missing: drop` leaves none", origin);
    if (total->unlabelled > 0)
        return err_fail(err, "%s: no row has a label in column \"%s\"", origin,
                        name_shown(survey_label(total)->name).text);
    if (total->format == FORMAT_AUTO)
        return err_fail(err, "%s: the file is empty: there are no rows", origin);
    return err_fail(err, "%s: %s", origin,
                    total->header ? "there is a header but no rows" : "there are no rows");
}

/* The first option given that only a table can follow, or NULL. */
static const char *option_for_tables(const column_options_t *options)
{
    for (column_role_t role = 0; role < ROLE_COUNT; role++)
        if (column_for_role(options, role))
            return role_option(role);
    if (options->interactions.count > 0)
        return "interactions";
    if (options->references.columns.count > 0)
        return "reference";
    if (options->ignore.count > 0)
        return "ignore";
    if (options->categorical.count > 0)
        return "categorical";
    if (options->missing_values.count > 0)
        return "missing_values";
    return options->numeric.count > 0 ? "numeric" : NULL;
}

/* Gives features only to the indices in use, if that at least halves them or there would be too many. */
static bool renumber(schema_t *schema, survey_t *total, err_t *err)
{
    tally_t *listed = &total->indices;
    size_t first = schema->index_base, filled = max_size(total->filled, first), used = filled - first;
    for (size_t i = 0; i < listed->count; i++)
        used += listed->entries[i].number >= (double)filled;
    if (used == 0 || listed->count == 0 ||
        (2 * used > schema->features && schema->features <= LIMIT_FEATURES))
        return true;
    if (used > LIMIT_FEATURES)
        return err_fail(err, "%zu features are more than the limit of %d", used, LIMIT_FEATURES);
    tally_sort(listed);
    for (size_t index = first; index < filled; index++)
        tally_insert(&schema->indices, (double)index, 0);
    for (size_t i = 0; i < listed->count; i++)
        if (listed->entries[i].number >= (double)filled)
            tally_insert(&schema->indices, listed->entries[i].number, 0);
    schema->width = schema->features;
    schema->features = used;
    return !schema->indices.failed || err_fail(err, "out of memory");
}

static bool settle_indices(schema_t *schema, survey_t *total, const column_options_t *options, err_t *err)
{
    const char *option = option_for_tables(options);
    if (option)
        return err_usage(err, "`%s` is for CSV columns, but %s is LIBSVM", option, total->origin);
    if (options->label)
        schema_note(schema, "`label` is not used: a LIBSVM row begins with its label");
    bool zero =
        options->index_base == INDEX_BASE_AUTO ? total->has_zero : options->index_base == INDEX_BASE_ZERO;
    if (zero && options->index_base == INDEX_BASE_AUTO)
        schema_note(schema, "indices start at 0, since some row has index 0");
    schema->index_base = !zero;
    schema->features = total->width - min_size(schema->index_base, total->width);
    return renumber(schema, total, err);
}

static void note_skipped(schema_t *schema, const survey_t *total)
{
    if (total->unlabelled > 0)
        schema_note(schema, "skipped %" PRIu64 " row%s without a label", total->unlabelled,
                    name_plural(total->unlabelled));
    if (total->incomplete > 0)
        schema_note(schema, "dropped %" PRIu64 " row%s with missing cells", total->incomplete,
                    name_plural(total->incomplete));
}

static bool settle(schema_t *schema, survey_t *total, const column_options_t *options, const char *loss,
                   label_domain_finder_t *find_domain, err_t *err)
{
    schema->format = total->format;
    schema->rows = total->rows;
    schema->rows_dropped = total->unlabelled + total->incomplete;
    note_skipped(schema, total);
    if (!settle_check_coding(total, loss, find_domain, options, err))
        return false;
    bool described = total->format == FORMAT_CSV ? settle_columns(schema, total, options, err)
                                                 : settle_indices(schema, total, options, err);
    if (!described || !settle_labels(schema, total, loss, find_domain, err) ||
        !settle_terms(schema, total, options, err) || !schema_complete(schema, err))
        return false;
    return schema->features > 0 || err_fail(err, "%s: the rows have labels but no features", total->origin);
}

schema_t *schema_settle(const survey_t *const *surveys, size_t count, const column_options_t *options,
                        const char *loss, label_domain_finder_t *find_domain, err_t *err)
{
    survey_t *total = survey_new();
    schema_t *schema = must_alloc(1, sizeof *schema);
    if (!merge_all(total, surveys, count, err) || !check_rows(total, err) ||
        !settle(schema, total, options, loss, find_domain, err)) {
        schema_destroy(schema);
        schema = NULL;
    }
    survey_destroy(total);
    return schema;
}
