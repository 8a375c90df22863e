/* Surveys the rows of one sheet. A table is walked a tile of rows at a time, column by column. */
#include "data/schema/survey.h"

#include "common/alloc.h"

enum { TILE = 128, FEW_WORDS = 1000 };

typedef struct {
    const piece_t *piece; /* NULL until there is one */
    size_t row;
} spot_t;

typedef struct {
    survey_t *survey;
    sheet_t *sheet;
    missing_policy_t policy;
    size_t label;
    ptrdiff_t weight;
    spot_t *first_words, first_negative;
    double *word_masses; /* for each word of the piece; -1 until a row that is used has it */

    grid_t grid;
    size_t count; /* the rows of the tile that are used */
    size_t rows[TILE];
    double weights[TILE];
} walk_t;

static bool survey_libsvm(survey_t *survey, sheet_t *sheet, const column_options_t *options, err_t *err)
{
    survey->columns = must_alloc(survey->column_count = 1, sizeof *survey->columns);
    survey_column_t *label = survey->columns;
    *label = (survey_column_t){.name = must_strdup("label"), .role = ROLE_LABEL};
    for (size_t i = 0; i < sheet->piece_count; i++) {
        const piece_t *piece = &sheet->pieces[i];
        if (piece->has_zero && options->index_base == INDEX_BASE_ONE) {
            err_set(err, ERR_FAILED, "there is an index 0, but `index_base` is 1");
            return sheet_blame_row(sheet, piece, piece->zero_row, err);
        }
        for (size_t row = 0; row < piece->rows; row++) {
            if (!label->many_numbers || !label->fractional)
                survey_add_number(label, piece->labels[row], 1);
            if (!label->negative_at && piece->labels[row] < 0)
                label->negative_at = sheet_place(sheet, piece, row, false);
        }
        label->numbers = survey->rows += piece->rows;
        survey->width = max_size(survey->width, piece->width);
        survey->has_zero |= piece->has_zero;
    }
    return true;
}

static cell_kind_t kind_at(const walk_t *walk, size_t row, size_t column)
{
    cell_kind_t kind = grid_kind(&walk->grid, row, column);
    return kind == CELL_WORD && walk->survey->columns[column].type == TYPE_NUMBER ? CELL_MISSING : kind;
}

static const survey_column_t *first_missing(const walk_t *walk, size_t row)
{
    for (size_t column = 0; walk->grid.piece->kinds && column < walk->survey->column_count; column++)
        if (walk->survey->columns[column].role != ROLE_IGNORED && kind_at(walk, row, column) == CELL_MISSING)
            return &walk->survey->columns[column];
    return NULL;
}

static bool admit_row(walk_t *walk, size_t row, err_t *err)
{
    if (kind_at(walk, row, walk->label) == CELL_MISSING) {
        walk->survey->unlabelled++;
        return true;
    }
    const survey_column_t *gap = walk->policy == MISSING_FILL ? NULL : first_missing(walk, row);
    if (gap && walk->policy == MISSING_ERROR)
        return err_fail(err, "column \"%s\" has a missing cell, and `missing` is error",
                        name_shown(gap->name).text);
    if (gap) {
        walk->survey->incomplete++;
        return true;
    }
    walk->rows[walk->count] = row;
    double *weight = &walk->weights[walk->count++];
    *weight = 1;
    return walk->weight < 0 || grid_weight(&walk->grid, row, (size_t)walk->weight, weight, err);
}

static spot_t spot_of(const walk_t *walk, size_t row)
{
    return (spot_t){walk->grid.piece, walk->grid.first_row + row};
}

static void add_word(walk_t *walk, size_t row, size_t position, double amount)
{
    survey_column_t *column = &walk->survey->columns[position];
    double *mass = &walk->word_masses[(size_t)grid_value(&walk->grid, row, position)];
    *mass = *mass < 0 ? amount : *mass + amount;
    if (column->words++ == 0) {
        column->word = must_strdup(grid_shown(&walk->grid, row, position).text);
        walk->first_words[position] = spot_of(walk, row);
    }
}

static void add_number(walk_t *walk, size_t row, size_t position, double amount)
{
    survey_column_t *column = &walk->survey->columns[position];
    double value = grid_value(&walk->grid, row, position);
    bool label = position == walk->label;
    column->numbers++;
    column->sum += label ? 0 : value;
    if (!column->many_numbers || (label && !column->fractional))
        survey_add_number(column, grid_number(&walk->grid, row, position), amount);
    if (label && !walk->first_negative.piece && value < 0)
        walk->first_negative = spot_of(walk, row);
}

static void add_column(walk_t *walk, size_t position)
{
    survey_column_t *column = &walk->survey->columns[position];
    if (column->role == ROLE_FEATURE && column->many_numbers && !walk->grid.piece->mixed[position]) {
        double sum = 0;
        for (size_t i = 0; i < walk->count; i++)
            sum += grid_value(&walk->grid, walk->rows[i], position);
        column->sum += sum;
        column->numbers += walk->count;
        return;
    }
    for (size_t i = 0; i < walk->count; i++) {
        cell_kind_t kind = kind_at(walk, walk->rows[i], position);
        double amount = position == walk->label ? walk->weights[i] : 0;
        if (kind == CELL_NUMBER)
            add_number(walk, walk->rows[i], position, amount);
        else if (kind == CELL_WORD)
            add_word(walk, walk->rows[i], position, amount);
        else
            column->missing++;
    }
}

static bool add_block(walk_t *walk, err_t *err)
{
    survey_t *survey = walk->survey;
    size_t rows = walk->grid.stored->block.rows;
    for (size_t first = 0; first < rows; first += TILE) {
        walk->count = 0;
        for (size_t row = first; row < min_size(first + TILE, rows); row++)
            if (!admit_row(walk, row, err))
                return sheet_blame_row(walk->sheet, walk->grid.piece, walk->grid.first_row + row, err);
        for (size_t column = 0; column < survey->column_count; column++)
            if (survey->columns[column].role == ROLE_FEATURE || column == walk->label)
                add_column(walk, column);
        survey->rows += walk->count;
    }
    return true;
}

static bool add_piece(walk_t *walk, const piece_t *piece, err_t *err)
{
    walk->word_masses = must_resize(walk->word_masses, piece->words.count, sizeof *walk->word_masses);
    for (size_t word = 0; word < piece->words.count; word++)
        walk->word_masses[word] = -1;
    walk->grid = (grid_t){.piece = piece};
    for (size_t i = 0; i < piece->block_count; i++) {
        walk->grid.stored = &piece->blocks[i];
        if (!add_block(walk, err))
            return false;
        walk->grid.first_row += piece->blocks[i].block.rows;
    }
    for (size_t word = 0; word < piece->words.count; word++) {
        survey_column_t *column = &walk->survey->columns[piece_word_column(piece, word)];
        if (walk->word_masses[word] < 0 || column->many_words)
            continue;
        char *text = piece_word(piece, word);
        survey_add_word(column, text, walk->word_masses[word]);
        free(text);
    }
    return true;
}

static void name_places(const walk_t *walk)
{
    for (size_t i = 0; i < walk->survey->column_count; i++) {
        survey_column_t *column = &walk->survey->columns[i];
        spot_t spot = walk->first_words[i];
        if (spot.piece)
            column->word_at = sheet_place(walk->sheet, spot.piece, spot.row,
                                          column->words < max_size(column->numbers, FEW_WORDS));
    }
    spot_t spot = walk->first_negative;
    if (spot.piece)
        walk->survey->columns[walk->label].negative_at =
            sheet_place(walk->sheet, spot.piece, spot.row, false);
}

static bool survey_table(survey_t *survey, sheet_t *sheet, const column_options_t *options, err_t *err)
{
    if (!survey_assign_roles(survey, sheet, options, err))
        return false;
    walk_t walk = {survey, sheet, options->missing, (size_t)(survey_label(survey) - survey->columns),
                   .weight = -1};
    for (size_t i = 0; i < survey->column_count; i++)
        if (survey->columns[i].role == ROLE_WEIGHT)
            walk.weight = (ptrdiff_t)i;
    walk.first_words = must_alloc(survey->column_count, sizeof *walk.first_words);
    bool ok = true;
    for (size_t i = 0; ok && i < sheet->piece_count; i++)
        ok = add_piece(&walk, &sheet->pieces[i], err);
    name_places(&walk);
    free(walk.first_words);
    free(walk.word_masses);
    return ok;
}

survey_t *survey_of_sheet(sheet_t *sheet, const column_options_t *options, err_t *err)
{
    survey_t *survey = survey_new();
    survey->format = sheet->dialect.format;
    survey->origin = must_strdup(sheet_name(sheet));
    if (survey->format == FORMAT_AUTO ||
        (survey->format == FORMAT_CSV ? survey_table : survey_libsvm)(survey, sheet, options, err))
        return survey;
    survey_destroy(survey);
    return NULL;
}
