#include "data/privacy/cell_counts.h"

#include "common/alloc.h"
#include "common/limits.h"

/* As far as a survey could list them, and far enough to tell whether a few rows stand out. */
static size_t number_limit(const cell_counts_t *counts, const survey_column_t *column)
{
    size_t listed = LIMIT_FOUND_NUMBERS;
    if (column->role == ROLE_LABEL)
        listed = LIMIT_CLASSES;
    else if (column->type == TYPE_TEXT)
        listed = LIMIT_CATEGORIES;
    return max_size(listed, counts->rules->min_count);
}

static column_counts_t *find_column(cell_counts_t *counts, const char *name)
{
    ptrdiff_t found = dict_find_text(&counts->names, name);
    if (found >= 0)
        return &counts->columns[found];
    size_t position = counts->names.count;
    column_counts_t *longer = try_resize(counts->columns, position + 1, sizeof *longer, NULL);
    if (longer)
        counts->columns = longer;
    counts->failed |= !longer || dict_add_text(&counts->names, name, 0) == SIZE_MAX;
    if (counts->failed)
        return NULL;
    longer[position] = (column_counts_t){0};
    return &longer[position];
}

typedef struct {
    const row_source_t *source;
    const grid_t *grid;
    size_t position, number_limit;
    bool words_are_missing;
} counted_column_t;

static void count_cell(column_counts_t *counts, const counted_column_t *column, size_t row)
{
    const grid_t *grid = column->grid;
    cell_kind_t kind = grid_kind(grid, row, column->position);
    if (kind == CELL_WORD && !column->words_are_missing)
        dict_add_text(&counts->words,
                      cell_key_raw(&grid->segment->words, (size_t)grid_value(grid, row, column->position)),
                      1);
    if (kind != CELL_NUMBER)
        return;
    number_counts_add(&counts->numbers, grid_value(grid, row, column->position), column->number_limit);
    if (!counts->numbers.many && source_keeps_spelling(column->source, column->position))
        dict_add_text(&counts->spellings,
                      cell_key_raw(&grid->segment->spellings,
                                   source_spelling(column->source, grid, row, column->position)),
                      1);
}

static void see_rows(survey_watcher_t *watcher, const survey_t *survey, const row_source_t *source,
                     const grid_t *grid, const size_t *rows, const double *weights, size_t count)
{
    cell_counts_t *counts = (cell_counts_t *)watcher;
    for (size_t i = 0; i < count; i++)
        counts->weighty_rows += weights[i] > 0;
    for (size_t position = 0; position < survey->column_count && !counts->failed; position++) {
        const survey_column_t *seen = &survey->columns[position];
        column_counts_t *own = seen->role == ROLE_IGNORED || seen->role == ROLE_CLUSTERS
                                   ? NULL
                                   : find_column(counts, seen->name);
        counted_column_t column = {source, grid, position, number_limit(counts, seen),
                                   seen->type == TYPE_NUMBER};
        for (size_t i = 0; own && i < count; i++) {
            if (weights[i] > 0 || seen->role != ROLE_WEIGHT)
                count_cell(own, &column, rows[i]);
            if (weights[i] > 0 && seen->role == ROLE_LABEL)
                count_cell(&counts->weighty_labels, &column, rows[i]);
        }
    }
}

void cell_counts_start(cell_counts_t *counts, const privacy_rules_t *rules)
{
    *counts = (cell_counts_t){.watcher.see = see_rows, .rules = rules};
}

static void count_labels(cell_counts_t *counts, const segment_t *segment)
{
    column_counts_t *all = find_column(counts, "label");
    size_t limit = number_limit(counts, &(survey_column_t){.role = ROLE_LABEL});
    for (size_t row = 0; all && row < segment->rows; row++) {
        number_counts_add(&all->numbers, segment->labels[row], limit);
        if (segment->weights && segment->weights[row] == 0)
            continue;
        number_counts_add(&counts->weighty_labels.numbers, segment->labels[row], limit);
        counts->weighty_rows++;
    }
}

static bool has_failed(const column_counts_t *column)
{
    return column->numbers.values.failed || column->words.failed || column->spellings.failed;
}

bool cell_counts_finish(cell_counts_t *counts, const source_set_t *sources, err_t *err)
{
    for (size_t i = 0; i < sources->count; i++) {
        const row_source_t *source = sources->sources[i];
        for (size_t k = 0; source->format == FORMAT_LIBSVM && k < source->segment_count && !counts->failed;
             k++)
            count_labels(counts, &source->segments[k]);
    }
    counts->failed |= has_failed(&counts->weighty_labels);
    for (size_t i = 0; i < counts->names.count; i++)
        counts->failed |= has_failed(&counts->columns[i]);
    return !counts->failed || err_fail(err, "out of memory");
}

static void release_column(column_counts_t *column)
{
    tally_release(&column->numbers.values);
    dict_release(&column->words);
    dict_release(&column->spellings);
}

void cell_counts_release(cell_counts_t *counts)
{
    for (size_t i = 0; i < counts->names.count; i++)
        release_column(&counts->columns[i]);
    release_column(&counts->weighty_labels);
    free(counts->columns);
    dict_release(&counts->names);
}
