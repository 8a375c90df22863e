/* An interaction fits each combination of its columns' categories apart, even one that has no feature of its
 * own because it holds a reference level or a zero. A clustered error may send the sums of any one cluster.
 * So both kinds of group count as categories. */
#include "data/privacy/row_counts.h"
#include "data/schema/schema_private.h"
#include "data/store/entries.h"

static bool has_rare_group(const row_counts_t *counts, const dict_t *groups)
{
    for (size_t i = 0; i < groups->count; i++)
        if (rules_find_rare(counts->rules, groups->entries[i].amount))
            return true;
    return false;
}

/* Releases the groups. */
static bool check_groups(const row_counts_t *counts, dict_t *groups, const char *name, const char *advice,
                         refusal_t *refusal)
{
    bool ok = dict_is_whole(groups, &refusal->told) &&
              (!has_rare_group(counts, groups) ||
               refuse_rare_value(refusal, counts->rules, name, counts->among, advice));
    dict_release(groups);
    return ok;
}

bool row_groups_check_clusters(const row_counts_t *counts, refusal_t *refusal)
{
    const schema_column_t *column = schema_column_with(counts->used->schema, ROLE_CLUSTERS);
    dict_t groups = {0};
    for (row_cursor_t at = {0}; column && row_counts_next(counts, &at) && at.block->clusters;)
        dict_add(&groups, (const char *)&at.block->clusters[at.row], sizeof *at.block->clusters, 1);
    return !column ||
           check_groups(counts, &groups, column->name, "each cluster counts as a category", refusal);
}

/* Whether it is text, or has two values besides the mean that fills its missing cells. */
static bool makes_groups(const row_counts_t *counts, const schema_column_t *column)
{
    if (column->text)
        return true;
    const number_counts_t *numbers = &counts->features[column->first];
    size_t values = numbers->values.count + (numbers->rows < counts->rows);
    return !numbers->many && values - (tally_find(&numbers->values, column->mean) >= 0) <= 2;
}

/* The columns of one interaction that make groups. */
typedef struct {
    size_t count;
    const schema_column_t *columns[LIMIT_FACTORS];
    size_t ends[LIMIT_FACTORS]; /* of their own features */
} grouping_t;

/* For each column, its number or the number of its indicator. False if a number only stands in. */
static bool find_group(const grouping_t *grouping, const block_t *block, size_t row, double *group)
{
    row_entries_t entries = block_entries(block, row);
    for (size_t i = 0; i < entries.count; i++) {
        size_t feature = (size_t)block_feature(block, entries, i);
        for (size_t k = 0; k < grouping->count; k++) {
            const schema_column_t *column = grouping->columns[k];
            double value =
                feature >= column->first && feature < grouping->ends[k] ? block_entry(block, row, i) : 0;
            if (value != 0 && !column->text && value == column->mean)
                return false;
            if (value != 0)
                group[k] = column->text ? (double)feature + 1 : value;
        }
    }
    return true;
}

static bool check_interaction(const row_counts_t *counts, const interaction_t *term, refusal_t *refusal)
{
    grouping_t grouping = {0};
    for (size_t k = 0; k < term->count; k++) {
        const schema_column_t *column = &counts->used->schema->columns[term->factors[k].column];
        if (!makes_groups(counts, column))
            continue;
        grouping.columns[grouping.count] = column;
        grouping.ends[grouping.count++] = column->first + column_features(column);
    }
    dict_t groups = {0};
    for (row_cursor_t at = {0}; grouping.count > 1 && row_counts_next(counts, &at);) {
        double group[LIMIT_FACTORS] = {0};
        if (find_group(&grouping, at.block, at.row, group))
            dict_add(&groups, (const char *)group, grouping.count * sizeof *group, 1);
    }
    return check_groups(counts, &groups, term->name, "", refusal);
}

bool row_groups_check_interactions(const row_counts_t *counts, refusal_t *refusal)
{
    const schema_t *schema = counts->used->schema;
    for (size_t i = 0; i < schema->interaction_count; i++)
        if (!check_interaction(counts, &schema->interactions[i], refusal))
            return false;
    return true;
}
