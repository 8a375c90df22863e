#include "data/text/header.h"

#include <math.h>

#include "common/alloc.h"
#include "common/decimal.h"

enum {
    MOST_TITLES = 50,
    LEAST_AXIS = 3,      /* numbers in a header, such as wavelengths, that can show an order */
    LEAST_AXIS_ROWS = 3, /* below them, to show their columns' ranges */
};

/* What the records of the usual width have in common. */
typedef struct {
    const table_sample_t *sample;
    size_t used, extent; /* columns that hold something, and the position after the last of them */
} shape_t;

static shape_t find_shape(const table_sample_t *sample)
{
    shape_t shape = {.sample = sample};
    for (size_t column = 0; column < sample->width; column++) {
        size_t record = 0;
        while (record < sample->count &&
               (sample->records[record].count != sample->width || !*sample_text(sample, record, column)))
            record++;
        if (record < sample->count) {
            shape.used++;
            shape.extent = column + 1;
        }
    }
    return shape;
}

static bool starts_with_word(const table_sample_t *sample, size_t record)
{
    size_t column = 0;
    while (!*sample_text(sample, record, column))
        column++;
    return sample_kind(sample, record, column) == CELL_WORD;
}

static bool is_title(const shape_t *shape, size_t position)
{
    const sample_record_t *record = &shape->sample->records[position];
    if (record->count < shape->extent || record->extent > shape->sample->width)
        return true;
    bool sparse = record->filled == 1 ? shape->used > 2 : 2 * record->filled <= shape->used;
    return sparse && starts_with_word(shape->sample, position);
}

static bool numeric_below(const table_sample_t *sample, size_t record, size_t column)
{
    size_t kinds[CELL_WORD + 1] = {0};
    while (++record < sample->count)
        kinds[sample_kind(sample, record, column)]++;
    return kinds[CELL_NUMBER] > 0 && kinds[CELL_NUMBER] >= kinds[CELL_WORD];
}

/* Counts the record's kinds of cell in the columns that are numeric further down. */
static void kinds_over_numbers(const table_sample_t *sample, size_t record, size_t kinds[CELL_WORD + 1])
{
    for (size_t column = 0; column < sample->width; column++)
        if (numeric_below(sample, record, column))
            kinds[sample_kind(sample, record, column)]++;
}

static bool recurs(const table_sample_t *sample, size_t record, size_t column)
{
    for (size_t other = record + 1; other < sample->count; other++)
        if (strcmp(sample_text(sample, record, column), sample_text(sample, other, column)) == 0)
            return true;
    return false;
}

/* With no numbers to go by: names do not come again in their own columns. */
static bool names_text_columns(const table_sample_t *sample, size_t record)
{
    size_t fresh = 0, stale = 0;
    for (size_t column = 0; column < sample->width; column++) {
        if (sample_kind(sample, record, column) == CELL_WORD && !recurs(sample, record, column))
            fresh++;
        else
            stale += *sample_text(sample, record, column) != '\0';
    }
    return fresh > 2 * stale;
}

static bool holds_fractions(const table_sample_t *sample, size_t record, size_t column)
{
    while (++record < sample->count)
        if (strpbrk(sample_text(sample, record, column), ".,"))
            return true;
    return false;
}

/* Whether the numbers in the record count up by one, as pandas's default names and years do. Since a row
 * could too, `doubted` asks for more: a long run, or fractions in the columns below. */
static bool counts_up(const table_sample_t *sample, size_t record, bool doubted)
{
    size_t run = 0, fractional = 0;
    long previous = 0;
    for (size_t column = 0; column < sample->width; column++) {
        const char *text = sample_text(sample, record, column);
        if (sample_kind(sample, record, column) != CELL_NUMBER)
            continue;
        long number = strtol(text, NULL, 10);
        if (text[strspn(text, "0123456789")] || (run > 0 && number - 1 != previous) ||
            (doubted && run == 0 && number != 0 && number < 1900))
            return false;
        previous = number;
        run++;
        fractional += holds_fractions(sample, record, column);
    }
    return !doubted || (sample->count > record + 10 && (run >= 8 || (run >= 3 && fractional + 1 >= run)));
}

static double number_at(const table_sample_t *sample, size_t record, size_t column)
{
    double number = 0;
    const char *text = sample_text(sample, record, column);
    if (!cell_number(text, '.', false, &number))
        cell_number(text, ',', true, &number);
    return number;
}

/* By more than twice the range of the numbers below it. */
static bool is_far_from_its_column(const table_sample_t *sample, size_t record, size_t column)
{
    double own = number_at(sample, record, column), least = INFINITY, most = -INFINITY;
    while (++record < sample->count) {
        if (sample_kind(sample, record, column) == CELL_NUMBER) {
            least = fmin(least, number_at(sample, record, column));
            most = fmax(most, number_at(sample, record, column));
        }
    }
    return most > least && fmax(least - own, own - most) > 2 * (most - least);
}

/* A word that never comes again, above words that do. */
static bool names_categories(const table_sample_t *sample, size_t record, size_t column)
{
    return sample_kind(sample, record, column) == CELL_WORD && !recurs(sample, record, column) &&
           (numeric_below(sample, record, column) || recurs(sample, record + 1, column));
}

/* Whether the record's numbers are points on an axis, such as wavelengths: in order, and either all far from
 * the numbers below, or evenly spaced beside a name. */
static bool names_an_axis(const table_sample_t *sample, size_t record)
{
    size_t count = 0;
    double previous = 0, first_step = 0;
    bool far = true, even = true, named = false;
    for (size_t column = 0; column < sample->width; column++) {
        if (sample_kind(sample, record, column) != CELL_NUMBER)
            continue;
        double number = number_at(sample, record, column), step = number - previous;
        first_step = count == 1 ? step : first_step;
        if (count++ > 0 && !(step * first_step > 0))
            return false;
        even &= count == 1 || fabs(step - first_step) < 1e-9 * fabs(step);
        far = far && is_far_from_its_column(sample, record, column);
        previous = number;
    }
    if (sample->count <= record + LEAST_AXIS_ROWS)
        return false;
    for (size_t column = 0; column < sample->width && !named; column++)
        named = names_categories(sample, record, column);
    return (far && count + named >= LEAST_AXIS) || (even && named && count > LEAST_AXIS);
}

static bool names_columns(const table_sample_t *sample, size_t record, const dialect_hint_t *hint)
{
    size_t kinds[CELL_WORD + 1] = {0};
    kinds_over_numbers(sample, record, kinds);
    if (kinds[CELL_WORD] > kinds[CELL_NUMBER])
        return true;
    if (kinds[CELL_NUMBER] > 0)
        return ((kinds[CELL_NUMBER] > 1 || kinds[CELL_WORD] > 0) &&
                counts_up(sample, record, kinds[CELL_WORD] == 0)) ||
               (!hint && names_an_axis(sample, record));
    return !hint && names_text_columns(sample, record);
}

/* A row of group names, or a note with as many cells as the table, sits above the real header. */
static bool gives_way(const table_sample_t *sample, size_t record)
{
    if (record + 2 >= sample->count)
        return false;
    const sample_record_t *next = &sample->records[record + 1];
    size_t kinds[CELL_WORD + 1] = {0};
    kinds_over_numbers(sample, record + 1, kinds);
    return kinds[CELL_WORD] > 0 && kinds[CELL_NUMBER] == 0 &&
           next->filled >= sample->records[record].filled &&
           (next->after_gap || next->filled > sample->records[record].filled ||
            *sample_text(sample, record, 0) == '#');
}

static header_t find_by_shape(const shape_t *shape, header_choice_t choice, const dialect_hint_t *hint)
{
    const table_sample_t *sample = shape->sample;
    size_t first = 0, last = min_size(MOST_TITLES, sample->count - 1);
    while (first < last && is_title(shape, first))
        first++;
    while (first < last && names_columns(sample, first, hint) && gives_way(sample, first))
        first++;
    if (choice != HEADER_NO && !is_title(shape, first) && names_columns(sample, first, hint))
        return (header_t){first, .present = true};

    /* Nothing that could be a row or a faulty header is skipped unless a header follows it. */
    size_t record = 0;
    while (record < first && ((sample->records[record].count == 1 && starts_with_word(sample, record)) ||
                              *sample_text(sample, record, 0) == '#'))
        record++;
    bool named = choice == HEADER_YES || (choice == HEADER_AUTO && names_columns(sample, record, hint));
    return (header_t){record, .present = named};
}

static size_t known_names(const table_sample_t *sample, size_t record, const name_index_t *columns)
{
    size_t known = 0, words = 0;
    for (size_t column = 0; column < sample->records[record].count; column++) {
        const char *text = sample_text(sample, record, column);
        text += column == 0 && strncmp(text, "# ", 2) == 0 ? 2 : 0;
        char *name = name_clean(text, strnlen(text, LIMIT_NAME_BYTES));
        bool found = *name && name_index_find(columns, name) >= 0;
        known += found;
        words += found && !decimal_is_digit(*name);
        free(name);
    }
    return words > 0 || record == 0 ? known : 0;
}

static header_t find_by_names(const table_sample_t *sample, const name_index_t *columns)
{
    header_t header = {0};
    size_t best = 0;
    for (size_t record = 0; record < min_size(MOST_TITLES, sample->count); record++) {
        size_t known = known_names(sample, record, columns);
        if (known > best) {
            best = known;
            header = (header_t){record, .present = true};
        }
        if (best == sample->width)
            break;
    }
    return header;
}

static bool is_comment(const table_sample_t *sample, size_t record)
{
    return *sample_text(sample, record, 0) == '#';
}

/* Whether rows of the usual width follow the record, and no header. */
static bool lies_above_rows(const table_sample_t *sample, size_t record)
{
    size_t kinds[CELL_WORD + 1] = {0};
    if (record + 1 >= sample->count || sample->records[record + 1].count != sample->width)
        return false;
    kinds_over_numbers(sample, record + 1, kinds);
    return kinds[CELL_WORD] == 0 || !names_columns(sample, record + 1, NULL);
}

/* R's write.table gives no name to its first column, whose cells all differ. */
static bool lies_above_row_names(const shape_t *shape, size_t record)
{
    const table_sample_t *sample = shape->sample;
    const sample_record_t *header = &sample->records[record];
    if (header->count + 1 != sample->width || header->filled != header->count ||
        shape->extent != sample->width || (header->count == 1 && !header->quoted) ||
        (!header->quoted && !starts_with_word(sample, record)))
        return false;
    for (size_t row = record + 1; row < sample->count; row++)
        if (sample->records[row].count != sample->width || recurs(sample, row, 0))
            return false;
    return lies_above_rows(sample, record) && !sample->records[record + 1].after_gap &&
           (header->quoted || !names_columns(sample, record + 1, NULL));
}

/* A header whose cells do not lie above their columns. */
static header_t find_shifted(const shape_t *shape)
{
    const table_sample_t *sample = shape->sample;
    size_t record = 0;
    while (record + 1 < min_size(MOST_TITLES, sample->count) && is_comment(sample, record))
        record++;
    if (lies_above_row_names(shape, record))
        return (header_t){record, true, sample->width, -1};
    bool numpy = record > 0 && sample->separator == ' ' &&
                 strcmp(sample_text(sample, record - 1, 0), "#") == 0 &&
                 sample->records[record - 1].count == sample->width + 1 &&
                 lies_above_rows(sample, record - 1) && !names_columns(sample, record, NULL);
    return numpy ? (header_t){record - 1, true, sample->width, 1} : (header_t){0};
}

header_t header_find(const table_sample_t *sample, header_choice_t choice, const dialect_hint_t *hint)
{
    shape_t shape = find_shape(sample);
    header_t header = choice == HEADER_NO ? (header_t){0} : find_shifted(&shape);
    if (header.present)
        return header;
    if (hint && hint->columns && choice != HEADER_NO)
        header = find_by_names(sample, hint->columns);
    if (!header.present)
        header = find_by_shape(&shape, choice, hint);
    const sample_record_t *record = &sample->records[header.record];
    size_t filled = max_size(record->extent, min_size(shape.extent, record->count));
    header.width = header.present ? filled : record->count;
    return header;
}
