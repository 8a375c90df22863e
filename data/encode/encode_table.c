/* Encodes a table a block at a time: first the rows to keep with their targets and side columns, then the
 * features. Those are a view of the cells where they are all numbers, and otherwise a copy. */
#include <math.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "data/encode/encode_table.h"
#include "data/encode/side_columns.h"
#include "data/encode/table_view.h"

enum {
    SHORTEST_RUNS = 32,       /* when dropped rows leave shorter runs on average, a copy is faster */
    COPY_VALUES = 1 << 14,    /* expanded at a time; they stay in the cache */
    UNCHECKED_COPY = 4 << 20, /* too few bytes to be worth asking the system how much is free */
};

/* A feature column's cell. A number has level 0, and a level has the value 1, or 0 if the schema lacks it. */
typedef struct {
    size_t level;
    double value;
} coded_cell_t;

typedef struct {
    encoding_t *encoding;
    row_source_t *source;
    const schema_t *schema;
    binding_t binding;
    const schema_column_t **columns; /* by position in the source: a feature, the label or NULL */
    int32_t *meanings,
        *spelling_meanings; /* for each word and spelling of the segment: its class or category, or -1 */

    size_t *mixed, mixed_count; /* the feature columns that hold anything but numbers in the segment */

    grid_t grid;
    uint32_t *kept; /* rows of the block */
    size_t kept_count;
    double *targets;
    side_values_t sides;
    coded_cell_t *cells; /* of the row being copied, by the schema's columns */
    size_t gaps;         /* among the features of those rows */
    bool has_words;
} coder_t;

/* A spreadsheet respells true and false when it saves a file. */
static ptrdiff_t find_word(const schema_column_t *column, const dict_t *known, const char *word)
{
    static const char *const truths[] = {"true", "True", "TRUE", "false", "False", "FALSE"};
    ptrdiff_t found = dict_find_text(known, word);
    for (size_t i = 0; found < 0 && i < COUNT_OF(truths); i++)
        if (strcasecmp(word, truths[i]) == 0)
            found = dict_find_text(known, truths[i]);
    for (size_t i = 0; found < 0 && column->truths && i < known->count; i++)
        if (truth_of(word) >= 0 && truth_of(word) == truth_of(dict_key(known, i)))
            found = (ptrdiff_t)i;
    return found;
}

static const dict_t *known_words(const coder_t *coder, size_t position)
{
    const schema_column_t *column = coder->columns[position];
    if (!column)
        return NULL;
    if (column->role == ROLE_LABEL)
        return &coder->schema->classes;
    return column->text ? &column->values : NULL;
}

static ptrdiff_t find_code(const dict_t *known, const char *spelling, double number)
{
    ptrdiff_t found = dict_find_text(known, spelling);
    char *name = code_name(spelling, number);
    found = found < 0 ? dict_find_text(known, name) : found;
    free(name);
    return found;
}

/* The keys are a segment's words, or its spellings of numbers. */
static bool look_up(const coder_t *coder, const dict_t *keys, bool numbers, int32_t **meanings, err_t *err)
{
    free(*meanings);
    if (!(*meanings = try_resize(NULL, keys->count, sizeof **meanings, err)))
        return false;
    for (size_t i = 0; i < keys->count; i++) {
        size_t position = cell_key_column(keys, i);
        const dict_t *known = known_words(coder, position);
        (*meanings)[i] = -1;
        if (!known)
            continue;
        char *text = cell_key_text(keys, i, err);
        if (!text)
            return false;
        (*meanings)[i] = (int32_t)(numbers ? find_code(known, text, keys->entries[i].amount)
                                           : find_word(coder->columns[position], known, text));
        free(text);
    }
    return true;
}

/* Of a number among categories or classes that are text. */
static ptrdiff_t meaning_of_number(const coder_t *coder, size_t row, size_t position)
{
    if (source_keeps_spelling(coder->source, position))
        return coder->spelling_meanings[source_spelling(coder->source, &coder->grid, row, position)];
    char text[DECIMAL_SIZE];
    decimal_format(grid_value(&coder->grid, row, position), text);
    return find_word(coder->columns[position], known_words(coder, position), text);
}

static ptrdiff_t meaning_of(const coder_t *coder, size_t row, size_t position)
{
    return coder->meanings[(size_t)grid_value(&coder->grid, row, position)];
}

static bool read_target(const coder_t *coder, size_t row, double *target, err_t *err)
{
    size_t position = coder->binding.label.position;
    const schema_column_t *column = coder->binding.label.column;
    bool number = grid_kind(&coder->grid, row, position) == CELL_NUMBER;
    if (number && !column->as_written && !column->truths)
        return encoding_target(coder->schema, grid_value(&coder->grid, row, position), target, err);
    *target = (double)(number ? meaning_of_number(coder, row, position) : meaning_of(coder, row, position));
    if (*target >= 0)
        return true;
    excerpt_t label = grid_shown(&coder->grid, row, position);
    return coder->schema->classes.count ? encoding_unknown_class(label.text, err)
                                        : err_fail(err, "the label \"%s\" is not a number", label.text);
}

typedef struct {
    const bound_t *gap, *stray; /* some missing cell, and some word where a number belongs */
    size_t filled;
    bool words;
} oddities_t;

static oddities_t find_oddities(const coder_t *coder, size_t row)
{
    const binding_t *binding = &coder->binding;
    oddities_t found = {0};
    for (size_t i = 0; i < coder->mixed_count; i++) {
        const bound_t *bound = &binding->features[coder->mixed[i]];
        if (grid_kind(&coder->grid, row, bound->position) == CELL_NUMBER)
            continue;
        found.words |= grid_kind(&coder->grid, row, bound->position) == CELL_WORD;
        if (bound_kind(&coder->grid, row, *bound) == CELL_MISSING) {
            found.gap = found.gap ? found.gap : bound;
            found.filled += !bound->column->text;
        } else if (!bound->column->text) {
            found.stray = bound;
        }
    }
    for (const bound_t *side = binding->sides; binding->has_sides && side < binding->sides + ROLE_COUNT;
         side++)
        if (!found.gap && side->column && bound_kind(&coder->grid, row, *side) == CELL_MISSING)
            found.gap = side;
    return found;
}

static bool admit_row(coder_t *coder, size_t row, err_t *err)
{
    const binding_t *binding = &coder->binding;
    encoding_t *encoding = coder->encoding;
    if (binding->label.column && bound_kind(&coder->grid, row, binding->label) == CELL_MISSING) {
        encoding->unlabelled++;
        return true;
    }
    oddities_t odd = find_oddities(coder, row);
    if (odd.gap && coder->schema->missing == MISSING_ERROR)
        return err_fail(err, "column \"%s\" has a missing cell, and the model has `missing: error`",
                        name_shown(odd.gap->column->name).text);
    if (odd.gap && coder->schema->missing == MISSING_DROP && binding->label.column) {
        encoding->incomplete++;
        return true;
    }
    if (odd.stray)
        return err_fail(err, "column \"%s\" needs a number, not \"%s\"",
                        name_shown(odd.stray->column->name).text,
                        grid_shown(&coder->grid, row, odd.stray->position).text);
    encoding->filled += odd.filled;
    coder->gaps += odd.filled;
    coder->has_words |= odd.words;
    size_t at = coder->kept_count++;
    coder->kept[at] = (uint32_t)row;
    coder->targets[at] = 0;
    return (!binding->label.column || read_target(coder, row, &coder->targets[at], err)) &&
           (!binding->has_sides || side_values_read(&coder->sides, row, at, &coder->targets[at], err));
}

/* Every row is then kept, and has only a label to be read. */
static bool is_plain(const coder_t *coder)
{
    const binding_t *binding = &coder->binding;
    const schema_column_t *label = binding->label.column;
    return coder->mixed_count == 0 && !binding->has_sides && label && !label->as_written && !label->truths &&
           !coder->grid.segment->mixed[binding->label.position];
}

static bool admit_plain_rows(coder_t *coder, size_t rows, err_t *err)
{
    for (size_t row = 0; row < rows; row++)
        coder->kept[row] = (uint32_t)row;
    coder->kept_count = rows;
    const double *labels = grid_numbers(&coder->grid, 0, rows, coder->binding.label.position, coder->targets);
    size_t done = encoding_targets(coder->schema, labels, rows, coder->targets, err);
    return done == rows ||
           source_blame_row(coder->source, coder->grid.segment, coder->grid.first_row + done, err);
}

static bool choose_rows(coder_t *coder, err_t *err)
{
    size_t rows = coder->grid.stored->block.rows;
    arena_t *arena = &coder->encoding->packer.rest;
    free(coder->kept);
    if (!(coder->kept = try_resize(NULL, rows, sizeof *coder->kept, err)))
        return false;
    coder->kept_count = coder->gaps = 0;
    coder->has_words = false;
    if (!(coder->targets = arena_take(arena, rows * sizeof(double), err)) ||
        !side_values_begin_block(&coder->sides, arena, err))
        return false;
    if (is_plain(coder))
        return admit_plain_rows(coder, rows, err);
    for (size_t row = 0; row < rows; row++)
        if (!admit_row(coder, row, err))
            return source_blame_row(coder->source, coder->grid.segment, coder->grid.first_row + row, err);
    return true;
}

static bool append_block(const coder_t *coder, block_t block, size_t first_kept, err_t *err)
{
    block.targets = coder->targets + first_kept;
    side_values_attach(&coder->sides, first_kept, &block);
    return encoding_append(coder->encoding, &block, err);
}

static size_t run_end(const coder_t *coder, size_t first)
{
    size_t last = coder->kept_count - 1;
    if (coder->kept[last] - coder->kept[first] == last - first)
        return coder->kept_count;
    while (++first < coder->kept_count && coder->kept[first] == coder->kept[first - 1] + 1)
        continue;
    return first;
}

static bool note_origins(const coder_t *coder, err_t *err)
{
    for (size_t first = 0, end; first < coder->kept_count; first = end) {
        end = run_end(coder, first);
        if (!row_origins_add(&coder->encoding->origins, coder->source, coder->grid.segment,
                             coder->grid.first_row + coder->kept[first], end - first, err))
            return false;
    }
    return true;
}

/* False if the block has to be copied instead. */
static bool can_view(const coder_t *coder, const table_view_t *view)
{
    size_t runs = 0;
    for (size_t first = 0; first < coder->kept_count; first = run_end(coder, first))
        runs++;
    if (!coder->binding.all_numbers || coder->binding.count == 0 || coder->has_words)
        return false;
    if (runs > 1 && runs * SHORTEST_RUNS > coder->kept_count)
        return false;
    return table_view_is_possible(view, coder->encoding->may_rearrange);
}

static bool append_view(const coder_t *coder, const table_view_t *view, err_t *err)
{
    if (!table_view_arrange(view, err))
        return false;
    for (size_t first = 0, end; first < coder->kept_count; first = end) {
        block_t block;
        end = run_end(coder, first);
        if (!table_view_rows(view, coder->kept[first], end - first, &coder->encoding->packer, &block, err) ||
            !append_block(coder, block, first, err))
            return false;
    }
    return true;
}

static ptrdiff_t category_of(const coder_t *coder, size_t row, bound_t bound)
{
    const dict_t *values = &bound.column->values;
    cell_kind_t kind = bound_kind(&coder->grid, row, bound);
    ptrdiff_t category;
    if (kind == CELL_WORD)
        category = meaning_of(coder, row, bound.position);
    else if (kind == CELL_NUMBER)
        category = meaning_of_number(coder, row, bound.position);
    else
        category = dict_find_text(values, MISSING_CATEGORY);
    if (category < 0 && coder->encoding->unseen++ == 0)
        coder->encoding->first_unseen =
            must_format("\"%s\" in column \"%s\"",
                        kind == CELL_MISSING ? "NA" : grid_shown(&coder->grid, row, bound.position).text,
                        name_shown(bound.column->name).text);
    return category;
}

static coded_cell_t code_cell(const coder_t *coder, size_t row, bound_t bound)
{
    if (bound.column->text) {
        ptrdiff_t category = category_of(coder, row, bound);
        return category < 0 ? (coded_cell_t){0, 0} : (coded_cell_t){(size_t)category, 1};
    }
    bool present = grid_kind(&coder->grid, row, bound.position) == CELL_NUMBER;
    return (coded_cell_t){0, present ? grid_value(&coder->grid, row, bound.position) : bound.column->mean};
}

/* Writes the features of the row's columns that are not zero, and returns how many. */
static size_t expand_row(const coder_t *coder, size_t row, uint32_t *indices, double *values)
{
    size_t count = 0;
    for (size_t i = 0; i < coder->binding.count; i++) {
        const schema_column_t *column = coder->binding.features[i].column;
        coded_cell_t cell = code_cell(coder, row, coder->binding.features[i]);
        coder->cells[column - coder->schema->columns] = cell;
        values[count] = cell.value;
        indices[count] = (uint32_t)(column->first + cell.level - column->skipped);
        count += cell.value != 0 && cell.level >= column->skipped;
    }
    return count;
}

/* Appends the interactions of the row that was just expanded. Each has at most one feature that is not zero.
 */
static bool add_products(const coder_t *coder, size_t row, uint32_t *indices, double *values, size_t *count,
                         err_t *err)
{
    for (size_t i = 0; i < coder->schema->interaction_count; i++) {
        const interaction_t *term = &coder->schema->interactions[i];
        size_t feature = term->first;
        double product = 1;
        for (const interaction_factor_t *factor = term->factors; factor < term->factors + term->count;
             factor++) {
            coded_cell_t cell = coder->cells[factor->column];
            feature += (cell.level - factor->skipped) * factor->stride;
            product = cell.value != 0 && cell.level >= factor->skipped ? product * cell.value : 0;
        }
        if (!isfinite(product)) {
            err_set(err, ERR_FAILED, "the product %s overflows; rescale its columns",
                    name_shown(term->name).text);
            return source_blame_row(coder->source, coder->grid.segment, coder->grid.first_row + row, err);
        }
        values[*count] = product;
        indices[*count] = (uint32_t)feature;
        *count += product != 0;
    }
    return true;
}

static size_t most_entries(const coder_t *coder)
{
    return coder->binding.count + coder->schema->interaction_count;
}

static bool pack_copy(const coder_t *coder, err_t *err)
{
    size_t columns = most_entries(coder), tile = COPY_VALUES / (columns + 1) + 1;
    uint32_t *starts = try_alloc(tile + 1, sizeof *starts, err);
    uint32_t *indices = try_alloc(tile * columns, sizeof *indices, err);
    double *values = try_alloc(tile * columns, sizeof *values, err);
    bool ok = starts && indices && values;
    for (size_t first = 0; ok && first < coder->kept_count; first += tile) {
        parsed_rows_t rows = {min_size(tile, coder->kept_count - first),
                              0,
                              values,
                              starts,
                              indices,
                              coder->schema->features,
                              .has_zero = true};
        for (size_t i = 0; ok && i < rows.rows; i++) {
            size_t row = coder->kept[first + i];
            rows.count += expand_row(coder, row, indices + rows.count, values + rows.count);
            ok = add_products(coder, row, indices, values, &rows.count, err);
            starts[i + 1] = (uint32_t)rows.count;
        }
        ok = ok && packer_add(&coder->encoding->packer, &rows, err);
    }
    free(starts);
    free(indices);
    free(values);
    return ok;
}

static bool append_copy(const coder_t *coder, err_t *err)
{
    size_t row_bytes = most_entries(coder) * (sizeof(double) + sizeof(uint32_t)), count = 0;
    if (coder->kept_count * row_bytes > UNCHECKED_COPY &&
        machine_free_memory() / 4 < coder->kept_count * row_bytes)
        return err_fail(err,
                        "%s: the encoded rows do not fit in memory: they need about %zu bytes each; divide "
                        "the data among more machines",
                        coder->source->name, row_bytes);
    const packed_block_t *made =
        pack_copy(coder, err) ? packer_finish(&coder->encoding->packer, &count, err) : NULL;
    for (size_t i = 0, first = 0; made && i < count; first += made[i++].block.rows)
        if (!append_block(coder, made[i].block, first, err))
            return false;
    return made != NULL;
}

static bool add_segment(coder_t *coder, const segment_t *segment, err_t *err)
{
    if (!side_values_begin_segment(&coder->sides, segment, err) ||
        !look_up(coder, &segment->words, false, &coder->meanings, err) ||
        !look_up(coder, &segment->spellings, true, &coder->spelling_meanings, err))
        return false;
    coder->mixed_count = 0;
    for (size_t i = 0; i < coder->binding.count; i++)
        if (segment->mixed[coder->binding.features[i].position])
            coder->mixed[coder->mixed_count++] = i;
    coder->grid = (grid_t){.segment = segment};
    for (size_t i = 0; i < segment->block_count; i++) {
        coder->grid.stored = &segment->blocks[i];
        if (!choose_rows(coder, err) || !note_origins(coder, err))
            return false;
        table_view_t view = {&coder->grid, &coder->binding, coder->mixed, coder->mixed_count, coder->gaps};
        if (can_view(coder, &view) ? !append_view(coder, &view, err) : !append_copy(coder, err))
            return false;
        coder->grid.first_row += segment->blocks[i].block.rows;
    }
    return true;
}

static bool start_coder(coder_t *coder, err_t *err)
{
    const binding_t *binding = &coder->binding;
    coder->sides = (side_values_t){coder->source, binding, .grid = &coder->grid};
    if (!(coder->cells = try_alloc(coder->schema->column_count, sizeof *coder->cells, err)) ||
        !(coder->mixed = try_alloc(binding->count, sizeof *coder->mixed, err)) ||
        !(coder->columns = try_alloc(coder->source->columns.count, sizeof(schema_column_t *), err)))
        return false;
    for (size_t i = 0; i < binding->count; i++)
        coder->columns[binding->features[i].position] = binding->features[i].column;
    if (binding->label.column)
        coder->columns[binding->label.position] = binding->label.column;
    return true;
}

bool encode_table(encoding_t *encoding, row_source_t *source, const schema_t *schema, err_t *err)
{
    coder_t coder = {encoding, source, .schema = schema};
    encoding->packer.may_scale = source->large;
    bool ok = binding_make(&coder.binding, source, schema, encoding->mode, err) && start_coder(&coder, err);
    for (size_t i = 0; ok && i < source->segment_count; i++)
        ok = add_segment(&coder, &source->segments[i], err);
    free(coder.binding.features);
    free(coder.meanings);
    free(coder.spelling_meanings);
    free(coder.mixed);
    free(coder.kept);
    free(coder.cells);
    side_values_release(&coder.sides);
    free(coder.columns);
    return ok;
}
