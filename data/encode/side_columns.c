#include "data/encode/side_columns.h"

#include <math.h>
#include <xxhash.h>

#include "common/alloc.h"

static const double LONG_NUMBER = 0x1p53; /* from here on, a double stands for several whole numbers */

static uint64_t cluster_of_text(const char *text)
{
    return XXH3_64bits(text, strlen(text));
}

/* The seed keeps numbers apart from words with the same bytes. */
static uint64_t cluster_of_number(double number)
{
    number += 0.0; /* so that -0 is 0 */
    return XXH3_64bits_withSeed(&number, sizeof number, 1);
}

/* Numbers go by value, so that 7 and 7.0 are one cluster, unless they are long or are codes such as 12e3. */
static uint64_t cluster_of_spelling(const char *spelling, double number)
{
    if (strpbrk(spelling, "eE") && !strpbrk(spelling, "+-.,"))
        return cluster_of_text(spelling);
    if (fabs(number) < LONG_NUMBER)
        return cluster_of_number(number);
    char *name = code_name(spelling, number);
    uint64_t cluster = cluster_of_text(name);
    free(name);
    return cluster;
}

bool clusters_need_spellings(const row_source_t *source, size_t column, uint8_t holds)
{
    if (!(holds & HOLDS_NUMBERS) || !source->file_id || !source->can_reread)
        return false;
    bool needed = holds & HOLDS_WORDS;
    for (size_t i = 0; i < source->segment_count; i++) {
        grid_t grid = {.segment = &source->segments[i]};
        for (size_t b = 0; b < grid.segment->block_count; b++) {
            grid.stored = &grid.segment->blocks[b];
            for (size_t row = 0; !needed && row < grid.stored->block.rows; row++)
                needed = fabs(grid_value(&grid, row, column)) >= LONG_NUMBER;
        }
    }
    return needed;
}

/* The keys are a segment's words, or its spellings of numbers. */
static bool look_up_clusters(const dict_t *keys, bool numbers, size_t column, uint64_t **clusters, err_t *err)
{
    free(*clusters);
    if (!(*clusters = try_alloc(keys->count, sizeof **clusters, err)))
        return false;
    for (size_t i = 0; i < keys->count; i++) {
        if (cell_key_column(keys, i) != column)
            continue;
        char *text = cell_key_text(keys, i, err);
        if (!text)
            return false;
        double number = keys->entries[i].amount;
        (*clusters)[i] = numbers || decimal_parse(text, &number) ? cluster_of_spelling(text, number)
                                                                 : cluster_of_text(text);
        free(text);
    }
    return true;
}

bool side_values_begin_segment(side_values_t *sides, const segment_t *segment, err_t *err)
{
    bound_t bound = sides->binding->sides[ROLE_CLUSTERS];
    return !bound.column ||
           (look_up_clusters(&segment->words, false, bound.position, &sides->word_clusters, err) &&
            look_up_clusters(&segment->spellings, true, bound.position, &sides->spelling_clusters, err));
}

bool side_values_begin_block(side_values_t *sides, arena_t *arena, err_t *err)
{
    const bound_t *bound = sides->binding->sides;
    size_t rows = sides->grid->stored->block.rows, size = rows * sizeof(double);
    bool weighted = bound[ROLE_WEIGHT].column || bound[ROLE_TRIALS].column;
    bool offset = bound[ROLE_OFFSET].column || bound[ROLE_EXPOSURE].column;
    return (!weighted || (sides->weights = arena_take(arena, size, err))) &&
           (!offset || (sides->offsets = arena_take(arena, size, err))) &&
           (!bound[ROLE_TRIALS].column || (sides->trials = arena_take(arena, size, err))) &&
           (!bound[ROLE_CLUSTERS].column ||
            (sides->clusters = arena_take(arena, rows * sizeof(uint64_t), err)));
}

void side_values_release(side_values_t *sides)
{
    free(sides->word_clusters);
    free(sides->spelling_clusters);
}

static bool check_present(const side_values_t *sides, size_t row, bound_t bound, err_t *err)
{
    bool labelled = sides->binding->label.column != NULL;
    return bound_kind(sides->grid, row, bound) != CELL_MISSING ||
           err_fail(err, "column \"%s\", which is the `%s`, has a missing cell%s",
                    name_shown(bound.column->name).text, role_option(bound.column->role),
                    labelled ? "; `missing: drop` skips such rows" : "");
}

static bool refuse_cell(const side_values_t *sides, size_t row, bound_t bound, const char *need, err_t *err)
{
    return err_fail(err, "column \"%s\" is the `%s` and needs %s, not \"%s\"",
                    name_shown(bound.column->name).text, role_option(bound.column->role), need,
                    grid_shown(sides->grid, row, bound.position).text);
}

/* Leaves the number alone if no column has the role. */
static bool read_number(const side_values_t *sides, size_t row, column_role_t role, double *number,
                        err_t *err)
{
    bound_t bound = sides->binding->sides[role];
    if (!bound.column)
        return true;
    if (grid_kind(sides->grid, row, bound.position) != CELL_NUMBER)
        return check_present(sides, row, bound, err) && refuse_cell(sides, row, bound, "a number", err);
    *number = grid_value(sides->grid, row, bound.position);
    return true;
}

static bool read_offset(const side_values_t *sides, size_t row, double *offset, err_t *err)
{
    double exposure = 1;
    *offset = 0;
    if (!read_number(sides, row, ROLE_OFFSET, offset, err) ||
        !read_number(sides, row, ROLE_EXPOSURE, &exposure, err))
        return false;
    if (exposure <= 0)
        return refuse_cell(sides, row, sides->binding->sides[ROLE_EXPOSURE], "a positive number", err);
    *offset += log(exposure);
    return true;
}

static bool read_trials(const side_values_t *sides, size_t row, size_t at, double *target, err_t *err)
{
    double trials = 0, successes = *target;
    if (!read_number(sides, row, ROLE_TRIALS, &trials, err))
        return false;
    if (trials < 0 || trials != floor(trials) || trials > LONG_NUMBER)
        return refuse_cell(sides, row, sides->binding->sides[ROLE_TRIALS], "a count", err);
    if (successes < 0 || successes > trials || successes != floor(successes))
        return err_fail(err, "the label counts the successes in %.0f trial%s, so it cannot be %s", trials,
                        name_plural((uint64_t)trials),
                        grid_shown(sides->grid, row, sides->binding->label.position).text);
    *target = trials > 0 ? successes / trials : 0;
    sides->trials[at] = trials;
    sides->weights[at] *= trials;
    return isfinite(sides->weights[at]) || err_fail(err, "the weight times the trials overflows");
}

static bool read_cluster(const side_values_t *sides, size_t row, uint64_t *cluster, err_t *err)
{
    bound_t bound = sides->binding->sides[ROLE_CLUSTERS];
    if (!check_present(sides, row, bound, err))
        return false;
    double value = grid_value(sides->grid, row, bound.position);
    if (grid_kind(sides->grid, row, bound.position) == CELL_WORD)
        *cluster = sides->word_clusters[(size_t)value];
    else if (source_keeps_spelling(sides->source, bound.position))
        *cluster = sides->spelling_clusters[source_spelling(sides->source, sides->grid, row, bound.position)];
    else if (fabs(value) < LONG_NUMBER)
        *cluster = cluster_of_number(value);
    else
        return refuse_cell(sides, row, bound, "text, or a number of up to 15 digits", err);
    return true;
}

bool side_values_read(const side_values_t *sides, size_t row, size_t at, double *target, err_t *err)
{
    bound_t weight = sides->binding->sides[ROLE_WEIGHT];
    if (sides->weights)
        sides->weights[at] = 1;
    return (!weight.column || grid_weight(sides->grid, row, weight.position, &sides->weights[at], err)) &&
           (!sides->offsets || read_offset(sides, row, &sides->offsets[at], err)) &&
           (!sides->trials || !sides->weights || read_trials(sides, row, at, target, err)) &&
           (!sides->clusters || read_cluster(sides, row, &sides->clusters[at], err));
}

void side_values_attach(const side_values_t *sides, size_t first_kept, block_t *block)
{
    block->weights = sides->weights ? sides->weights + first_kept : NULL;
    block->offsets = sides->offsets ? sides->offsets + first_kept : NULL;
    block->trials = sides->trials ? sides->trials + first_kept : NULL;
    block->clusters = sides->clusters ? sides->clusters + first_kept : NULL;
}
