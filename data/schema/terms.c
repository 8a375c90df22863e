/* Numbers and names a table's features: each column's in order, and then each interaction's.
 *
 * An interaction has a feature for each combination of its columns' levels, where a number has one level.
 * They are coded and ordered as R's model.matrix does it. */
#include "common/alloc.h"
#include "common/limits.h"
#include "data/schema/schema_private.h"

size_t column_features(const schema_column_t *column)
{
    if (column->role != ROLE_FEATURE)
        return 0;
    return column->text ? column->values.count - column->skipped : 1;
}

static bool has_column(const interaction_t *term, size_t column)
{
    for (size_t i = 0; i < term->count; i++)
        if (term->factors[i].column == column)
            return true;
    return false;
}

/* Whether `other` has all the term's columns but the one at `except`, which may be past the last. */
static bool covers(const interaction_t *other, const interaction_t *term, size_t except)
{
    for (size_t i = 0; i < term->count; i++)
        if (i != except && !has_column(other, term->factors[i].column))
            return false;
    return true;
}

static bool check_factors(const schema_t *schema, const interaction_t *term, err_t *err)
{
    for (size_t i = 0; i < term->count; i++) {
        const schema_column_t *column = &schema->columns[term->factors[i].column];
        if (column->role != ROLE_FEATURE)
            return err_usage(err, "column \"%s\" is not a feature", name_shown(column->name).text);
        for (size_t k = 0; k < i; k++)
            if (term->factors[k].column == term->factors[i].column)
                return err_usage(err, "it names column \"%s\" twice", name_shown(column->name).text);
    }
    return term->count >= 2 || err_usage(err, "it needs two columns or more, as in age:sex");
}

/* Appends a part to a name, which it frees. */
static char *joined(char *name, const char *part)
{
    char *longer = name ? must_format("%s:%s", name, part) : must_strdup(part);
    free(name);
    return longer;
}

bool schema_add_interaction(schema_t *schema, interaction_t term, err_t *err)
{
    if (!check_factors(schema, &term, err))
        return false;
    size_t count = schema->interaction_count, at = 0;
    for (; at < count && schema->interactions[at].count <= term.count; at++)
        if (covers(&schema->interactions[at], &term, term.count))
            return true;
    if (count == LIMIT_INTERACTIONS)
        return err_usage(err, "there are more than the limit of %d", LIMIT_INTERACTIONS);
    for (size_t i = 0; i < term.count; i++)
        term.name = joined(term.name, schema->columns[term.factors[i].column].name);
    schema->interactions = must_resize(schema->interactions, count + 1, sizeof term);
    memmove(schema->interactions + at + 1, schema->interactions + at, (count - at) * sizeof term);
    schema->interactions[at] = term;
    schema->interaction_count++;
    return true;
}

/* The products with the reference level are left out if earlier terms add up to them. */
static bool skips_reference(const schema_t *schema, const interaction_t *term, size_t factor)
{
    bool explained = term->count == 2;
    for (const interaction_t *other = schema->interactions; !explained && other < term; other++)
        explained = covers(other, term, factor);
    return explained && schema->columns[term->factors[factor].column].has_reference;
}

/* Counts past the limit are cut to just above it. */
static size_t bounded_product(size_t a, size_t b)
{
    return b > 0 && a > LIMIT_FEATURES / b ? LIMIT_FEATURES + 1 : a * b;
}

static void lay_out(const schema_t *schema, interaction_t *term)
{
    term->features = 1;
    for (size_t i = 0; i < term->count; i++) {
        interaction_factor_t *factor = &term->factors[i];
        const schema_column_t *column = &schema->columns[factor->column];
        factor->skipped = skips_reference(schema, term, i);
        factor->levels = column->text ? column->values.count - factor->skipped : 1;
        term->features = bounded_product(term->features, factor->levels);
    }
    for (interaction_factor_t *factor = term->factors; factor < term->factors + term->count; factor++) {
        factor->stride = 1;
        for (size_t k = 0; k < term->count; k++)
            if (term->factors[k].column < factor->column)
                factor->stride = bounded_product(factor->stride, term->factors[k].levels);
    }
}

bool schema_number_features(schema_t *schema, err_t *err)
{
    schema->features = 0;
    for (size_t i = 0; i < schema->column_count; i++) {
        schema->columns[i].first = schema->features;
        schema->features += column_features(&schema->columns[i]);
    }
    for (size_t i = 0; i < schema->interaction_count; i++) {
        interaction_t *term = &schema->interactions[i];
        lay_out(schema, term);
        if (term->features > LIMIT_FEATURES)
            return err_fail(err, "the interaction %s has more than the limit of %d features",
                            name_shown(term->name).text, LIMIT_FEATURES);
        term->first = schema->features;
        schema->features += term->features;
    }
    return true;
}

static const schema_column_t *column_of_feature(const schema_t *schema, size_t feature)
{
    size_t low = 0;
    for (size_t span = schema->column_count; span > 1; span -= span / 2)
        low += schema->columns[low + span / 2].first <= feature ? span / 2 : 0;
    return &schema->columns[low];
}

/* NULL for a column's own feature. */
static const interaction_t *interaction_of_feature(const schema_t *schema, size_t feature)
{
    for (size_t i = 0; i < schema->interaction_count && schema->interactions[i].first <= feature; i++)
        if (feature - schema->interactions[i].first < schema->interactions[i].features)
            return &schema->interactions[i];
    return NULL;
}

const char *schema_feature_column(const schema_t *schema, size_t feature)
{
    if (schema->format == FORMAT_LIBSVM)
        return NULL;
    const interaction_t *term = interaction_of_feature(schema, feature);
    return term ? term->name : column_of_feature(schema, feature)->name;
}

static char *level_name(const schema_column_t *column, size_t level)
{
    if (!column->text)
        return must_strdup(column->name);
    const char *value = dict_key(&column->values, level);
    return must_format("%s=%s", column->name, *value ? value : "NA");
}

static char *product_name(const schema_t *schema, const interaction_t *term, size_t position)
{
    char *name = NULL;
    for (const interaction_factor_t *factor = term->factors; factor < term->factors + term->count; factor++) {
        char *part = level_name(&schema->columns[factor->column],
                                position / factor->stride % factor->levels + factor->skipped);
        name = joined(name, part);
        free(part);
    }
    return name;
}

char *schema_feature_name(const schema_t *schema, size_t feature)
{
    if (schema->format == FORMAT_LIBSVM)
        return must_format("%zu", schema_feature_place(schema, feature) + schema->index_base);
    const interaction_t *term = interaction_of_feature(schema, feature);
    if (term)
        return product_name(schema, term, feature - term->first);
    const schema_column_t *column = column_of_feature(schema, feature);
    return level_name(column, feature - column->first + column->skipped);
}

/* The position of a level among those that another schema's column keeps, or a negative number. */
static ptrdiff_t match_level(const schema_column_t *old, size_t skipped, const schema_column_t *column,
                             size_t level)
{
    if (old->role != ROLE_FEATURE || old->text != column->text)
        return -1;
    return column->text ? dict_find_text(&old->values, dict_key(&column->values, level)) - (ptrdiff_t)skipped
                        : 0;
}

static void match_column(const schema_t *from, const schema_column_t *column, ptrdiff_t *positions)
{
    ptrdiff_t at = name_index_find(&from->index, column->name);
    for (size_t i = 0; at >= 0 && i < column_features(column); i++) {
        const schema_column_t *old = &from->columns[at];
        ptrdiff_t level = match_level(old, old->skipped, column, i + column->skipped);
        if (level >= 0)
            positions[column->first + i] = (ptrdiff_t)old->first + level;
    }
}

static ptrdiff_t match_product(const schema_t *from, const interaction_t *old, const schema_t *to,
                               const interaction_t *term, size_t position)
{
    size_t feature = old->first;
    for (size_t i = 0; i < term->count; i++) {
        const interaction_factor_t *was = &old->factors[i], *factor = &term->factors[i];
        ptrdiff_t level = match_level(&from->columns[was->column], was->skipped, &to->columns[factor->column],
                                      position / factor->stride % factor->levels + factor->skipped);
        if (level < 0)
            return -1;
        feature += (size_t)level * was->stride;
    }
    return (ptrdiff_t)feature;
}

static void match_interaction(const schema_t *from, const schema_t *to, const interaction_t *term,
                              ptrdiff_t *positions)
{
    for (size_t k = 0; k < from->interaction_count; k++) {
        const interaction_t *old = &from->interactions[k];
        if (old->count != term->count || strcmp(old->name, term->name) != 0)
            continue;
        for (size_t i = 0; i < term->features; i++)
            positions[term->first + i] = match_product(from, old, to, term, i);
    }
}

void schema_match_features(const schema_t *from, const schema_t *to, ptrdiff_t *positions)
{
    bool indexed = from->format == FORMAT_LIBSVM && to->format == FORMAT_LIBSVM;
    for (size_t feature = 0; feature < to->features; feature++)
        positions[feature] =
            indexed ? schema_find_index(from, schema_feature_place(to, feature) + to->index_base) : -1;
    for (size_t i = 0; i < to->column_count; i++)
        match_column(from, &to->columns[i], positions);
    for (size_t i = 0; i < to->interaction_count; i++)
        match_interaction(from, to, &to->interactions[i], positions);
}
