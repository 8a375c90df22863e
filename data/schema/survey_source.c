/* Surveys the rows of one source. A table is walked a tile of rows at a time, column by column. */
#include "data/schema/survey_private.h"

#include "common/alloc.h"
#include "common/capabilities.h"

enum {
    TILE = 128,       /* rows that stay in the cache while each column is read */
    FEW_WORDS = 1000, /* so few may be strays, whose line the error will need */
};

typedef struct {
    const segment_t *segment; /* NULL until there is one */
    size_t row;
} spot_t;

typedef struct {
    survey_t *survey;
    row_source_t *source;
    missing_policy_t policy;
    size_t label;
    ptrdiff_t weight;
    spot_t *first_words, first_negative;
    bool *excepted;                        /* for each place in a row: the tile has an exception there */
    double *word_masses, *spelling_masses; /* for each of the segment's; -1 until a row that is used has it */

    survey_watcher_t *watcher;
    grid_t grid;
    bool keeps_all; /* the rows of the segment */
    size_t count;   /* the rows of the tile that are used */
    size_t rows[TILE];
    double weights[TILE];
} surveyor_t;

/* A matrix's labels that are positions among the names of its classes. */
static void add_named_labels(survey_column_t *label, row_source_t *source, const segment_t *segment)
{
    for (size_t row = 0; row < segment->rows && !label->many_words; row++)
        survey_add_word(label, source->classes.items[(size_t)segment->labels[row]],
                        segment->weights ? segment->weights[row] : 1);
    if (label->words == 0) {
        label->word = must_strdup(name_shown(source->classes.items[(size_t)segment->labels[0]]).text);
        label->word_at = source_place(source, segment, 0, false);
    }
    label->words += segment->rows;
}

/* The count, if there is none. */
static size_t first_negative(const double *numbers, size_t count)
{
    size_t at = 0;
    while (at < count && numbers[at] >= 0)
        at++;
    return at;
}

static void add_numeric_labels(survey_column_t *label, row_source_t *source, const segment_t *segment)
{
    for (size_t first = 0; first < segment->rows; first += TILE) {
        size_t count = min_size(TILE, segment->rows - first);
        survey_add_labels(label, segment->labels + first, segment->weights ? segment->weights + first : NULL,
                          count);
        size_t negative = label->negative_at ? count : first_negative(segment->labels + first, count);
        if (negative < count)
            label->negative_at = source_place(source, segment, first + negative, false);
    }
}

static bool survey_libsvm(survey_t *survey, row_source_t *source, const column_options_t *options, err_t *err)
{
    survey->columns = must_alloc(survey->column_count = 1, sizeof *survey->columns);
    survey_column_t *label = survey->columns;
    *label = (survey_column_t){.name = must_strdup("label"), .role = ROLE_LABEL};
    for (size_t i = 0; i < source->segment_count; i++) {
        const segment_t *segment = &source->segments[i];
        if (segment->has_zero && options->index_base == INDEX_BASE_ONE) {
            err_set(err, ERR_FAILED, "there is an index 0, but `index_base` is 1");
            return source_blame_row(source, segment, segment->zero_row, err);
        }
        if (!segment->labels)
            return err_usage(err, "%s has no labels", source->name);
        if (source->classes.count > 0 && !(options->capabilities & CAPABILITY_MODELS))
            return err_usage(
                err, "%s has text as labels, which needs a master and workers later than release 0.1.0",
                source->name);
        if (source->classes.count > 0)
            add_named_labels(label, source, segment);
        else
            add_numeric_labels(label, source, segment);
        survey->rows += segment->rows;
        label->numbers = survey->rows - label->words;
        bool shifted = source->matrix && options->index_base != INDEX_BASE_ZERO; /* as if from index 1 */
        survey->width = max_size(survey->width, segment->width + shifted);
        survey->filled = survey->width;
        survey->has_zero |= segment->has_zero;
    }
    return true;
}

static cell_kind_t kind_at(const surveyor_t *surveyor, size_t row, size_t column)
{
    cell_kind_t kind = grid_kind(&surveyor->grid, row, column);
    return kind == CELL_WORD && surveyor->survey->columns[column].type == TYPE_NUMBER ? CELL_MISSING : kind;
}

static const survey_column_t *first_missing(const surveyor_t *surveyor, size_t row)
{
    for (size_t column = 0; surveyor->grid.segment->kinds && column < surveyor->survey->column_count;
         column++)
        if (surveyor->survey->columns[column].role != ROLE_IGNORED &&
            kind_at(surveyor, row, column) == CELL_MISSING)
            return &surveyor->survey->columns[column];
    return NULL;
}

static bool admit_row(surveyor_t *surveyor, size_t row, err_t *err)
{
    if (kind_at(surveyor, row, surveyor->label) == CELL_MISSING) {
        surveyor->survey->unlabelled++;
        return true;
    }
    const survey_column_t *gap = surveyor->policy == MISSING_FILL ? NULL : first_missing(surveyor, row);
    if (gap && surveyor->policy == MISSING_ERROR)
        return err_fail(err, "column \"%s\" has a missing cell, and `missing` is error",
                        name_shown(gap->name).text);
    if (gap) {
        surveyor->survey->incomplete++;
        return true;
    }
    surveyor->rows[surveyor->count] = row;
    double *weight = &surveyor->weights[surveyor->count++];
    *weight = 1;
    return surveyor->weight < 0 || grid_weight(&surveyor->grid, row, (size_t)surveyor->weight, weight, err);
}

static spot_t spot_of(const surveyor_t *surveyor, size_t row)
{
    return (spot_t){surveyor->grid.segment, surveyor->grid.first_row + row};
}

static void add_mass(double *mass, double amount)
{
    *mass = *mass < 0 ? amount : *mass + amount;
}

static double *new_masses(size_t count, err_t *err)
{
    double *masses = try_resize(NULL, count, sizeof *masses, err);
    for (size_t i = 0; masses && i < count; i++)
        masses[i] = -1;
    return masses;
}

static void add_word(surveyor_t *surveyor, size_t row, size_t position, double amount)
{
    survey_column_t *column = &surveyor->survey->columns[position];
    add_mass(&surveyor->word_masses[(size_t)grid_value(&surveyor->grid, row, position)], amount);
    if (column->words++ == 0) {
        column->word = must_strdup(grid_shown(&surveyor->grid, row, position).text);
        surveyor->first_words[position] = spot_of(surveyor, row);
    }
}

static void add_number(surveyor_t *surveyor, size_t row, size_t position, double amount)
{
    survey_column_t *column = &surveyor->survey->columns[position];
    double value = grid_value(&surveyor->grid, row, position);
    bool label = position == surveyor->label;
    column->numbers++;
    column->sum += label ? 0 : value;
    if (source_keeps_spelling(surveyor->source, position))
        add_mass(
            &surveyor->spelling_masses[source_spelling(surveyor->source, &surveyor->grid, row, position)],
            amount);
    if (!column->many_numbers || (label && !column->fractional))
        survey_add_number(column, grid_value(&surveyor->grid, row, position), amount);
    if (label && !surveyor->first_negative.segment && value < 0)
        surveyor->first_negative = spot_of(surveyor, row);
}

/* Of a column that has only numbers in the tile, and no exception. */
static double sum_tile(const surveyor_t *surveyor, size_t place)
{
    const block_t *block = &surveyor->grid.stored->block;
    if (block->form == VALUES_SCALED) {
        const int32_t *cells = (const int32_t *)block->values + place;
        int64_t whole = 0;
        for (size_t i = 0; i < surveyor->count; i++)
            whole += cells[surveyor->rows[i] * block->stride];
        return (double)whole / block_power(block, place);
    }
    double sum = 0;
    for (size_t i = 0; i < surveyor->count; i++)
        sum += block_stored(block, block->form, surveyor->rows[i] * block->stride + place);
    return sum;
}

static void mark_exceptions(surveyor_t *surveyor, exceptions_t exceptions, bool mark)
{
    for (const exception_t *exception = exceptions.first; exception != exceptions.end; exception++)
        surveyor->excepted[exception->place] = mark;
}

/* The segment has the count and the sum of such a column. */
static bool is_plain(const surveyor_t *surveyor, size_t position)
{
    return surveyor->keeps_all && !surveyor->grid.segment->mixed[position] &&
           !source_keeps_spelling(surveyor->source, position);
}

static void add_plain_column(surveyor_t *surveyor, size_t position)
{
    survey_column_t *column = &surveyor->survey->columns[position];
    if (position != surveyor->label && column->many_numbers)
        return;
    double room[TILE];
    size_t count = surveyor->count;
    const double *numbers = grid_numbers(&surveyor->grid, surveyor->rows[0], count, position, room);
    if (position != surveyor->label) {
        for (size_t i = 0; i < count && !column->many_numbers; i++)
            survey_add_number(column, numbers[i], 0);
        return;
    }
    survey_add_labels(column, numbers, surveyor->weight < 0 ? NULL : surveyor->weights, count);
    size_t negative = surveyor->first_negative.segment ? count : first_negative(numbers, count);
    if (negative < count)
        surveyor->first_negative = spot_of(surveyor, surveyor->rows[negative]);
}

static void add_column(surveyor_t *surveyor, size_t position)
{
    survey_column_t *column = &surveyor->survey->columns[position];
    if (is_plain(surveyor, position)) {
        add_plain_column(surveyor, position);
        return;
    }
    size_t place = grid_place(&surveyor->grid, position);
    if (column->role == ROLE_FEATURE && column->many_numbers && !surveyor->grid.segment->mixed[position] &&
        !surveyor->excepted[place]) {
        column->sum += sum_tile(surveyor, place);
        column->numbers += surveyor->count;
        return;
    }
    for (size_t i = 0; i < surveyor->count; i++) {
        cell_kind_t kind = kind_at(surveyor, surveyor->rows[i], position);
        double amount = position == surveyor->label ? surveyor->weights[i] : 0;
        if (kind == CELL_NUMBER)
            add_number(surveyor, surveyor->rows[i], position, amount);
        else if (kind == CELL_WORD)
            add_word(surveyor, surveyor->rows[i], position, amount);
        else
            column->missing++;
    }
}

static bool admit_tile(surveyor_t *surveyor, size_t first, size_t count, err_t *err)
{
    if (surveyor->keeps_all && surveyor->weight < 0) {
        for (size_t i = 0; i < count; i++) {
            surveyor->rows[i] = first + i;
            surveyor->weights[i] = 1;
        }
        surveyor->count = count;
        return true;
    }
    surveyor->count = 0;
    for (size_t row = first; row < first + count; row++)
        if (!admit_row(surveyor, row, err))
            return source_blame_row(surveyor->source, surveyor->grid.segment, surveyor->grid.first_row + row,
                                    err);
    return true;
}

static bool is_surveyed(const surveyor_t *surveyor, size_t position)
{
    return surveyor->survey->columns[position].role == ROLE_FEATURE || position == surveyor->label;
}

static bool add_block(surveyor_t *surveyor, err_t *err)
{
    survey_t *survey = surveyor->survey;
    size_t rows = surveyor->grid.stored->block.rows;
    for (size_t first = 0; first < rows; first += TILE) {
        if (!admit_tile(surveyor, first, min_size(TILE, rows - first), err))
            return false;
        exceptions_t exceptions =
            block_exceptions(&surveyor->grid.stored->block, first, min_size(TILE, rows - first));
        mark_exceptions(surveyor, exceptions, true);
        for (size_t column = 0; column < survey->column_count; column++)
            if (is_surveyed(surveyor, column))
                add_column(surveyor, column);
        mark_exceptions(surveyor, exceptions, false);
        survey->rows += surveyor->count;
        if (surveyor->watcher)
            surveyor->watcher->see(surveyor->watcher, survey, surveyor->source, &surveyor->grid,
                                   surveyor->rows, surveyor->weights, surveyor->count);
    }
    return true;
}

static bool add_spellings_and_units(const surveyor_t *surveyor, const segment_t *segment, err_t *err)
{
    survey_column_t *columns = surveyor->survey->columns;
    for (size_t i = 0; i < segment->units.count; i++)
        survey_add_unit(&columns[cell_key_column(&segment->units, i)], cell_key_raw(&segment->units, i));
    for (size_t i = 0; i < segment->spellings.count; i++) {
        survey_column_t *column = &columns[cell_key_column(&segment->spellings, i)];
        if (surveyor->spelling_masses[i] < 0 || column->many_numbers)
            continue;
        char *text = cell_key_text(&segment->spellings, i, err);
        if (!text)
            return false;
        char *key = spelling_key(surveyor->source->file_id, segment->spellings.entries[i].amount, text);
        survey_add_spelling(column, key, surveyor->spelling_masses[i]);
        free(key);
        free(text);
    }
    return true;
}

static void begin_segment(surveyor_t *surveyor, const segment_t *segment)
{
    surveyor->grid = (grid_t){.segment = segment};
    surveyor->keeps_all =
        !segment->kinds || (surveyor->policy == MISSING_FILL && !segment->mixed[surveyor->label]);
    for (size_t position = 0; segment->rows > 0 && position < surveyor->survey->column_count; position++) {
        if (!is_surveyed(surveyor, position) || !is_plain(surveyor, position))
            continue;
        surveyor->survey->columns[position].numbers += segment->rows;
        surveyor->survey->columns[position].sum += position == surveyor->label ? 0 : segment->sums[position];
    }
}

static bool add_segment(surveyor_t *surveyor, const segment_t *segment, err_t *err)
{
    free(surveyor->word_masses);
    free(surveyor->spelling_masses);
    surveyor->word_masses = new_masses(segment->words.count, err);
    surveyor->spelling_masses = new_masses(segment->spellings.count, err);
    if (!surveyor->word_masses || !surveyor->spelling_masses)
        return false;
    begin_segment(surveyor, segment);
    for (size_t i = 0; i < segment->block_count; i++) {
        surveyor->grid.stored = &segment->blocks[i];
        if (!add_block(surveyor, err))
            return false;
        surveyor->grid.first_row += segment->blocks[i].block.rows;
    }
    for (size_t word = 0; word < segment->words.count; word++) {
        survey_column_t *column = &surveyor->survey->columns[cell_key_column(&segment->words, word)];
        if (surveyor->word_masses[word] < 0 || column->many_words)
            continue;
        char *text = cell_key_text(&segment->words, word, err);
        if (!text)
            return false;
        survey_add_word(column, text, surveyor->word_masses[word]);
        free(text);
    }
    return add_spellings_and_units(surveyor, segment, err);
}

static void note_reading(survey_t *survey, const row_source_t *source)
{
    for (size_t i = 0; i < survey->column_count; i++) {
        survey->columns[i].by_value = survey->columns[i].numbers > 0 && !source_keeps_spelling(source, i);
        survey->columns[i].took_dots = source->rules.columns && source->rules.columns[i].dots;
    }
    survey_marks_t *marks = &survey->marks;
    marks->point_in = source->point == '.' ? must_strdup(source->name) : NULL;
    marks->comma_in = source->point == ',' ? must_strdup(source->name) : NULL;
    marks->quoted_commas = source->quotes_numbers;
    if (source->guessed && *source->guessed)
        marks->guess = must_format("%s: the mark in \"%s\"", source->name, source->guessed);
    for (size_t i = 0; !marks->guess && i < source->segment_count; i++)
        if (source->segments[i].guessed)
            marks->guess = must_format("%s: the comma in some numbers", source->name);
}

static void name_places(const surveyor_t *surveyor)
{
    for (size_t i = 0; i < surveyor->survey->column_count; i++) {
        survey_column_t *column = &surveyor->survey->columns[i];
        spot_t spot = surveyor->first_words[i];
        if (spot.segment)
            column->word_at = source_place(surveyor->source, spot.segment, spot.row,
                                           column->words < max_size(column->numbers, FEW_WORDS));
    }
    spot_t spot = surveyor->first_negative;
    if (spot.segment)
        surveyor->survey->columns[surveyor->label].negative_at =
            source_place(surveyor->source, spot.segment, spot.row, false);
}

static bool survey_table(survey_t *survey, row_source_t *source, const column_options_t *options, err_t *err)
{
    if (!survey_assign_roles(survey, source, options, err))
        return false;
    surveyor_t surveyor = {survey,           source,
                           options->missing, (size_t)(survey_label(survey) - survey->columns),
                           .weight = -1,     .watcher = options->watcher};
    for (size_t i = 0; i < survey->column_count; i++)
        if (survey->columns[i].role == ROLE_WEIGHT)
            surveyor.weight = (ptrdiff_t)i;
    if (!(surveyor.first_words = try_alloc(survey->column_count, sizeof *surveyor.first_words, err)))
        return false;
    bool ok = (surveyor.excepted = try_alloc(survey->column_count, sizeof *surveyor.excepted, err)) != NULL;
    for (size_t i = 0; ok && i < source->segment_count; i++)
        ok = add_segment(&surveyor, &source->segments[i], err);
    name_places(&surveyor);
    note_reading(survey, source);
    free(surveyor.spelling_masses);
    free(surveyor.first_words);
    free(surveyor.excepted);
    free(surveyor.word_masses);
    return ok;
}

survey_t *survey_of_source(row_source_t *source, const column_options_t *options, err_t *err)
{
    survey_t *survey = survey_new();
    survey->format = source->format;
    survey->origin = must_strdup(source->name);
    bool ok = true;
    if (survey->format == FORMAT_CSV)
        ok = survey_table(survey, source, options, err);
    else if (survey->format == FORMAT_LIBSVM)
        ok = survey_libsvm(survey, source, options, err);
    if (ok && survey->rows > 0) {
        survey_add_file(survey, source->file_id);
        survey->most_labels = min_size(survey_distinct(survey_label(survey)), UINT32_MAX);
    }
    if (ok && survey_is_whole(survey, err))
        return survey;
    survey_destroy(survey);
    return NULL;
}
