/* LIBSVM rows: `label [qid:n] index:value ... [# comment]`.
 *
 * A chunk of nothing but labels and ascending pairs takes the vector path. Any other is read again by the
 * careful path, which knows the whole grammar and makes every message. */
#include "data/text/parser.h"

#include "common/alloc.h"
#include "common/limits.h"

typedef struct {
    uint32_t index;
    double value;
} pair_t;

static bool is_space(char c)
{
    return c == ' ' || c == '\t' || c == '\r';
}

static const char *skip_spaces(const char *at)
{
    while (is_space(*at))
        at++;
    return at;
}

static bool ends_word(char c)
{
    return is_space(c) || c == '\n' || c == '#';
}

static const char *word_end(const char *at)
{
    while (!ends_word(*at))
        at++;
    return at;
}

static excerpt_t word_shown(const char *word)
{
    return name_excerpt(word, (size_t)(word_end(word) - word));
}

static const char *scan_word(const char *at, double *value)
{
    const char *end = decimal_scan(at, '.', value);
    return end && ends_word(*end) ? end : NULL;
}

/* Most labels are one digit, with or without a sign that a branch could not predict. */
static bool scan_label(const char *line, double *label)
{
    int negative = *line == '-';
    const char *digit = line + (negative | (*line == '+'));
    if (decimal_is_digit(*digit) && digit[1] == ' ') {
        *label = (*digit - '0') * (1 - 2 * negative);
        return true;
    }
    const char *after = scan_word(skip_spaces(line), label);
    return after && *after != '#';
}

/* Fills the labels and the starts, with one row for each line. Counts the descents that new rows excuse. */
static bool read_labels(parser_t *parser, const char *text, double *labels, size_t *descents)
{
    const marks_t *marks = &parser->marks;
    const char *line = text;
    uint32_t start = 0;
    for (size_t row = 0; row < marks->line_count; row++) {
        if (!scan_label(line, &labels[row]))
            return false;
        uint32_t end = marks->lines[row].marks / 2;
        *descents += start > 0 && end > start && parser->indices[start] <= parser->indices[start - 1];
        parser->starts[row + 1] = start = end;
        line = text + marks->lines[row].feed + 1;
    }
    return true;
}

static bool read_quickly(parser_t *parser, chunk_t chunk, parsed_rows_t *rows)
{
    const scan_kernels_t *kernels = scan_kernels();
    marks_t *marks = &parser->marks;
    size_t words = kernels->mark_pairs(chunk.text, chunk.size, marks), excused = 0;
    fields_t pairs = {chunk.text, marks->marks, marks->mark_count / 2, 2, '.'};
    index_range_t range;
    if (marks->mark_count % 2 || words != pairs.count + marks->line_count ||
        !kernels->indices(&pairs, parser->indices, &range))
        return false;
    kernels->numbers(&pairs, &parser->converted);
    size_t earlier = parser->labels.size;
    double *labels = (void *)writer_extend(&parser->labels, marks->line_count * sizeof *labels);
    if (parser->converted.odd_count > 0 || !read_labels(parser, chunk.text, labels, &excused) ||
        excused != range.descents) {
        parser->labels.size = earlier;
        return false;
    }
    parser_count_lines(parser, marks->line_count);
    rows->rows = marks->line_count;
    rows->count = pairs.count;
    rows->width = pairs.count ? (size_t)range.most + 1 : 0;
    rows->has_zero = range.least == 0;
    return true;
}

static bool read_label(parser_t *parser, const char **at, err_t *err)
{
    double label = 0;
    const char *word = *at, *end = scan_word(word, &label);
    if (!end) {
        size_t size = (size_t)(word_end(word) - word);
        bool pair = memchr(word, ':', size);
        if (parser->labels_optional && (pair || cell_is_missing(word_shown(word).text)))
            end = pair ? word : word + size;
        else if (pair)
            return err_fail(err,
                            "the row has no label before \"%s\"; if that is label:weight, as in XGBoost's "
                            "format, remove the weights or give them in a CSV column",
                            word_shown(word).text);
        else
            return err_fail(err, "the label \"%s\" is not %s", word_shown(word).text,
                            memchr(word, ',', size) ? "one number" : "a finite number");
    }
    put_f64(&parser->labels, label);
    *at = end;
    return true;
}

static bool read_pair(parser_t *parser, const char **at, parsed_rows_t *rows, err_t *err)
{
    const char *word = *at, *colon = word;
    uint64_t index = 0;
    for (; decimal_is_digit(*colon); colon++)
        index = min_size(index * 10 + (uint64_t)(*colon - '0'), LIMIT_INDEX + UINT64_C(1));
    if (colon == word || *colon != ':')
        return err_fail(err, "\"%s\" is not an index:value pair", word_shown(word).text);
    if (!(*at = scan_word(colon + 1, &parser->converted.values[rows->count])))
        return err_fail(err, "the value in \"%s\" is %s", word_shown(word).text,
                        ends_word(colon[1]) ? "missing" : "not a finite number");
    if (index > LIMIT_INDEX && parser->index_limit) {
        parser->pairs_left_out++;
        return true;
    }
    if (index > LIMIT_INDEX)
        return err_fail(err, "the index in \"%s\" is above the limit of %u", word_shown(word).text,
                        LIMIT_INDEX);
    parser->indices[rows->count++] = (uint32_t)index;
    rows->width = max_size(rows->width, index + 1);
    rows->has_zero |= index == 0;
    return true;
}

static int by_index(const void *a, const void *b)
{
    const pair_t *first = a, *second = b;
    return (first->index > second->index) - (first->index < second->index);
}

/* The position of the first index that is no greater than the one before, or `count`. */
static size_t first_descent(const uint32_t *indices, size_t count)
{
    size_t i = min_size(1, count);
    while (i < count && indices[i] > indices[i - 1])
        i++;
    return i;
}

static bool sort_row(parser_t *parser, size_t start, size_t count, err_t *err)
{
    uint32_t *indices = parser->indices + start;
    double *values = parser->converted.values + start;
    if (first_descent(indices, count) == count)
        return true;
    parser->text.size = 0;
    pair_t *pairs = (void *)writer_extend(&parser->text, count * sizeof *pairs);
    for (size_t i = 0; i < count; i++)
        pairs[i] = (pair_t){indices[i], values[i]};
    qsort(pairs, count, sizeof *pairs, by_index);
    for (size_t i = 0; i < count; i++) {
        indices[i] = pairs[i].index;
        values[i] = pairs[i].value;
    }
    size_t repeat = first_descent(indices, count);
    return repeat == count || err_fail(err, "duplicate index %u", indices[repeat]);
}

static bool read_line(parser_t *parser, const char *at, parsed_rows_t *rows, err_t *err)
{
    if (at[0] == '\xef' && at[1] == '\xbb' && at[2] == '\xbf') /* files joined with cat keep their marks */
        at += 3;
    at = skip_spaces(at);
    if (ends_word(*at))
        return true;
    if (!read_label(parser, &at, err))
        return false;
    size_t start = rows->count;
    while (!ends_word(*(at = skip_spaces(at)))) {
        if (*at == 'q' && strncmp(at, "qid:", 4) == 0 && !ends_word(at[4]))
            at = word_end(at);
        else if (!read_pair(parser, &at, rows, err))
            return false;
    }
    parser->starts[++rows->rows] = (uint32_t)rows->count;
    parser_count_row(parser, parser->segment.lines);
    return sort_row(parser, start, rows->count - start, err);
}

static bool read_carefully(parser_t *parser, chunk_t chunk, parsed_rows_t *rows, err_t *err)
{
    for (const char *at = chunk.text; at < chunk.text + chunk.size;
         at = (const char *)rawmemchr(at, '\n') + 1) {
        if (!read_line(parser, at, rows, err))
            return false;
        parser->segment.lines++;
    }
    return true;
}

static void drop_far_pairs(parser_t *parser, parsed_rows_t *rows)
{
    uint32_t kept = 0;
    for (size_t row = 0, i = 0; row < rows->rows; row++) {
        for (; i < parser->starts[row + 1]; i++) {
            parser->indices[kept] = parser->indices[i];
            parser->converted.values[kept] = parser->converted.values[i];
            kept += parser->indices[i] < parser->index_limit;
        }
        parser->starts[row + 1] = kept;
    }
    parser->pairs_left_out += rows->count - kept;
    rows->count = kept;
    rows->width = parser->index_limit;
}

static size_t first_row_with_zero(const parsed_rows_t *rows)
{
    size_t row = 0;
    while (rows->starts[row] == rows->starts[row + 1] || rows->indices[rows->starts[row]] != 0)
        row++;
    return row;
}

bool parser_read_libsvm(parser_t *parser, chunk_t chunk, err_t *err)
{
    parsed_rows_t rows = {
        .values = parser->converted.values, .starts = parser->starts, .indices = parser->indices};
    segment_t *segment = &parser->segment;
    if (!read_quickly(parser, chunk, &rows) && !read_carefully(parser, chunk, &rows, err))
        return false;
    if (parser->index_limit && rows.width > parser->index_limit)
        drop_far_pairs(parser, &rows);
    if (rows.has_zero && !segment->has_zero)
        segment->zero_row = segment->rows - rows.rows + first_row_with_zero(&rows);
    segment->has_zero |= rows.has_zero;
    segment->width = max_size(segment->width, rows.width);
    return packer_add(&parser->packer, &rows, err);
}
