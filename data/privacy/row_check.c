#include "data/privacy/row_check.h"

#include <stdio.h>

#include "common/alloc.h"
#include "data/encode/encoding_private.h"
#include "data/privacy/row_counts.h"
#include "data/store/entries.h"

/* A row with at most this fraction of the largest weight hides no heavier one: the sums hardly feel it. */
#define NEGLIGIBLE_WEIGHT 1e-3

static void count_row(row_counts_t *counts, const block_t *block, size_t row)
{
    size_t limit =
        counts->rules->min_count + 1; /* room for two values and a mean, where min_count is above 1 */
    number_counts_add(&counts->labels, block->targets[row], max_size(limit, counts->used->dataset->classes));
    if (block->offsets)
        number_counts_add(&counts->offsets, block->offsets[row], limit);
    row_entries_t entries = block_entries(block, row);
    for (size_t i = 0; i < entries.count; i++) {
        double value = block_entry(block, row, i);
        if (value != 0)
            number_counts_add(&counts->features[block_feature(block, entries, i)], value, limit);
    }
}

static bool count_rows(row_counts_t *counts, err_t *err)
{
    const dataset_t *dataset = counts->used->dataset;
    for (row_cursor_t at = {0}; row_counts_next(counts, &at);)
        count_row(counts, at.block, at.row);
    bool failed = counts->labels.values.failed || counts->offsets.values.failed;
    for (size_t j = 0; j < dataset->features; j++)
        failed |= counts->features[j].values.failed;
    return !failed || err_fail(err, "out of memory");
}

static const char *label_name(const schema_t *schema)
{
    const schema_column_t *label = schema_column_with(schema, ROLE_LABEL);
    return label ? label->name : "label";
}

static bool check_labels(const row_counts_t *counts, refusal_t *refusal)
{
    const tally_t *values = &counts->labels.values;
    bool rare = number_counts_single_out(&counts->labels, 0, counts->rules);
    for (size_t i = 0; counts->used->dataset->classes > 0 && i < values->count; i++)
        rare |= rules_find_rare(counts->rules, values->entries[i].amount);
    return !rare ||
           refuse_rare_value(refusal, counts->rules, label_name(counts->used->schema), counts->among, "");
}

/* Outside squared loss, a row's part in the sums grows as the exponential of its offset, or for a positive
 * label also as that of its negative. `sign` says which. */
static uint64_t count_leading_offsets(const row_counts_t *counts, double sign)
{
    double most = -INFINITY;
    for (row_cursor_t at = {0}; row_counts_next(counts, &at);)
        most = fmax(most, sign * at.block->offsets[at.row]);
    uint64_t rows = 0;
    for (row_cursor_t at = {0}; row_counts_next(counts, &at);)
        rows += sign * at.block->offsets[at.row] - most > log(NEGLIGIBLE_WEIGHT);
    return rows;
}

static bool check_offsets(const row_counts_t *counts, refusal_t *refusal)
{
    const schema_t *schema = counts->used->schema;
    if (!schema_has_offset(schema))
        return true;
    const char *column =
        schema_offset_column(schema) ? schema_offset_column(schema) : schema_exposure_column(schema);
    if (number_counts_single_out(&counts->offsets, 0, counts->rules))
        return refuse_rare_value(refusal, counts->rules, column, counts->among, "");
    target_kind_t target = schema->labels.target;
    uint64_t least = counts->rules->min_rows;
    if (target == TARGET_REAL || (count_leading_offsets(counts, 1) >= least &&
                                  (target != TARGET_POSITIVE || count_leading_offsets(counts, -1) >= least)))
        return true;
    char *among =
        must_format("%s that column \"%s\" does not make negligible", counts->among, name_shown(column).text);
    refuse_few_rows(refusal, counts->rules, among);
    free(among);
    return false;
}

/* A feature's own name has its category in it, so it is for the site alone. */
static bool refuse_feature(const row_counts_t *counts, size_t feature, refusal_t *refusal)
{
    const char *column = schema_feature_column(counts->used->schema, feature);
    char *name = schema_feature_name(counts->used->schema, feature);
    snprintf(refusal->detail, sizeof refusal->detail, "the feature is %s", name);
    refuse_rare_value(refusal, counts->rules, column ? column : name, counts->among, "");
    free(name);
    return false;
}

static bool check_features(const row_counts_t *counts, refusal_t *refusal)
{
    for (size_t j = 0; j < counts->used->dataset->features; j++) {
        const number_counts_t *feature = &counts->features[j];
        if (rules_find_rare(counts->rules, (double)feature->rows) ||
            number_counts_single_out(feature, counts->rows - feature->rows, counts->rules))
            return refuse_feature(counts, j, refusal);
    }
    return true;
}

/* The end of the features that the same column makes as it makes this one. */
static size_t column_end(const schema_t *schema, size_t first)
{
    const char *column = schema_feature_column(schema, first);
    size_t end = first + 1;
    while (column && end < schema_features(schema) && schema_feature_column(schema, end) == column)
        end++;
    return end;
}

/* The rows that have none of a column's indicators are a category too: its reference, or what a model lacks.
 */
static bool check_remainders(const row_counts_t *counts, refusal_t *refusal)
{
    const schema_t *schema = counts->used->schema;
    for (size_t first = 0, end; first < schema_features(schema); first = end) {
        end = column_end(schema, first);
        double others = (double)counts->rows;
        for (size_t j = first; j < end; j++)
            others -= (double)counts->features[j].rows;
        const char *column = schema_feature_column(schema, first);
        ptrdiff_t at = column ? name_index_find(&schema->index, column) : -1;
        if (at >= 0 && schema->columns[at].text && rules_find_rare(counts->rules, others))
            return refuse_rare_value(refusal, counts->rules, column, counts->among, "");
    }
    return true;
}

static const char *widest_column(const schema_t *schema)
{
    const char *widest = schema_outputs(schema) > 1 ? label_name(schema) : NULL;
    for (size_t first = 0, end, most = schema_outputs(schema); first < schema_features(schema); first = end) {
        end = column_end(schema, first);
        if (end - first > most)
            widest = schema_feature_column(schema, first);
        most = max_size(most, end - first);
    }
    return widest;
}

static bool check_counts(row_counts_t *counts, refusal_t *refusal)
{
    const used_rows_t *used = counts->used;
    if (counts->rows < counts->rules->min_rows)
        return refuse_few_rows(refusal, counts->rules, counts->among);
    if (used->parameters > counts->rows / ROWS_FOR_A_PARAMETER)
        return refuse_parameters(refusal, widest_column(used->schema), counts->among);
    size_t features = used->dataset->features;
    if (!(counts->features = try_alloc(features, sizeof *counts->features, &refusal->told)))
        return false;
    bool ok = count_rows(counts, &refusal->told) && check_labels(counts, refusal) &&
              check_features(counts, refusal) && check_remainders(counts, refusal) &&
              check_offsets(counts, refusal) && row_groups_check_interactions(counts, refusal) &&
              row_groups_check_clusters(counts, refusal);
    for (size_t j = 0; j < features; j++)
        tally_release(&counts->features[j].values);
    tally_release(&counts->labels.values);
    tally_release(&counts->offsets.values);
    free(counts->features);
    return ok;
}

/* Counts the rows, and returns the largest of their weights. */
static double weigh(row_counts_t *counts)
{
    double heaviest = 0;
    for (row_cursor_t at = {0}; row_counts_next(counts, &at); counts->rows++)
        heaviest = fmax(heaviest, at.weight);
    return heaviest;
}

bool row_check(const used_rows_t *rows, const privacy_rules_t *rules, refusal_t *refusal)
{
    char *among = must_format("%s whose weight is not negligible", rows->among);
    row_counts_t all = {rows, rules, .among = rows->among}, heavy = {rows, rules, .among = among};
    heavy.floor = NEGLIGIBLE_WEIGHT * weigh(&all);
    weigh(&heavy);
    bool ok = check_counts(&all, refusal) && (heavy.rows == all.rows || check_counts(&heavy, refusal));
    free(among);
    return ok;
}

void encoding_withhold_examples(encoding_t *encoding)
{
    free(encoding->first_unseen);
    encoding->first_unseen = must_strdup("(withheld)");
}
