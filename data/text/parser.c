#include "data/text/parser.h"

#include "common/alloc.h"
#include "data/text/cell_reading.h"

enum { MARKS_LEAD = CACHE_LINE / sizeof(int32_t) }; /* the last of them is the first cell's lower bound */

static void free_arrays(parser_t *parser)
{
    if (parser->marks.marks)
        free(parser->marks.marks - MARKS_LEAD);
    free(parser->marks.lines);
    free(parser->converted.values);
    free(parser->converted.odd);
    free(parser->indices);
    free(parser->starts);
    parser->marks = (marks_t){0};
    parser->converted = (converted_t){0};
    parser->indices = parser->starts = NULL;
    parser->capacity = 0;
}

/* The arrays are sized for the worst chunk, but only the pages in use cost anything. */
static bool reserve(parser_t *parser, size_t size, err_t *err)
{
    if (size + SCAN_SLACK <= parser->capacity)
        return true;
    free_arrays(parser);
    size_t count = size + size / 4 + SCAN_SLACK;
    int32_t *marks = try_aligned(MARKS_LEAD + count, sizeof *marks, err);
    if (!marks)
        return false;
    marks[MARKS_LEAD - 1] = -1;
    parser->marks.marks = marks + MARKS_LEAD;
    bool ok = (parser->marks.lines = try_alloc(count, sizeof(marked_line_t), err)) &&
              (parser->converted.values = try_aligned(count, sizeof(double), err)) &&
              (parser->converted.odd = try_alloc(count, sizeof(uint32_t), err)) &&
              (parser->indices = try_aligned(count, sizeof(uint32_t), err)) &&
              (parser->starts = try_alloc(count, sizeof(uint32_t), err));
    parser->capacity = ok ? count : 0;
    return ok;
}

/* Room for the most that a chunk can add, so that the grammars need no checks. A row or a cell takes at least
 * a byte of it, and a pair four. */
static bool reserve_lists(parser_t *parser, size_t size, err_t *err)
{
    const segment_t *segment = &parser->segment;
    if (!writer_reserve(&parser->runs, size * sizeof(line_run_t), err))
        return false;
    parser->text.size = 0;
    if (parser->dialect->format == FORMAT_LIBSVM)
        return writer_reserve(&parser->labels, size * sizeof(double), err) &&
               writer_reserve(&parser->text, size / 4 * (2 * sizeof(double)), err);
    size_t kinds = cell_kinds_size(segment->rows * segment->width + size) + KINDS_AHEAD;
    return (!parser->rules || writer_reserve(&parser->spelled, size * sizeof(uint32_t), err)) &&
           writer_reserve(&parser->kinds, kinds - min_size(kinds, parser->kinds.size), err) &&
           writer_reserve(&parser->text, sizeof(uint32_t) + size + 1, err);
}

static bool take_rules(parser_t *parser, const cell_rules_t *rules, err_t *err)
{
    parser->rules = rules->columns ? rules : NULL;
    parser->spelled.size = 0;
    tally_release(&parser->missing_numbers);
    return cell_missing_numbers(rules, &parser->missing_numbers, err);
}

bool parser_begin(parser_t *parser, const parsed_file_t *file, bool may_scale, err_t *err)
{
    const dialect_t *dialect = &file->dialect;
    size_t columns = dialect->columns.count;
    segment_release(&parser->segment);
    parser->segment.width = columns;
    parser->dialect = dialect;
    parser->packer.may_scale = may_scale;
    parser->next_line = parser->runs.size = parser->labels.size = parser->kinds.size = parser->mixed.size = 0;
    size_t counts = columns * sizeof(uint32_t);
    size_t sums = columns * sizeof(double);
    parser->sums.size = 0;
    if (!writer_reserve(&parser->mixed, counts, err) || !writer_reserve(&parser->sums, sums, err) ||
        !take_rules(parser, &file->source.rules, err))
        return false;
    memset(writer_extend(&parser->mixed, counts), 0, counts);
    memset(writer_extend(&parser->sums, sums), 0, sums);
    memset(parser->known, 0, sizeof parser->known);
    return true;
}

bool parser_add(parser_t *parser, chunk_t chunk, err_t *err)
{
    segment_hash(&parser->segment, chunk.text, chunk.size);
    if (parser->dialect->format == FORMAT_AUTO)
        return true;
    if (!reserve(parser, chunk.size, err) || !reserve_lists(parser, chunk.size, err))
        return false;
    return parser->dialect->format == FORMAT_CSV ? parser_read_table(parser, chunk, err)
                                                 : parser_read_libsvm(parser, chunk, err);
}

static const void *keep(parser_t *parser, const writer_t *bytes, err_t *err)
{
    return arena_copy(&parser->packer.rest, bytes->data, bytes->size, err);
}

bool parser_finish(parser_t *parser, segment_t *segment, err_t *err)
{
    segment_t *made = &parser->segment;
    size_t block_count = 0;
    if (parser->kinds.size > 0) {
        size_t size = cell_kinds_size(made->rows * made->width),
               rest = size - min_size(size, parser->kinds.size);
        memset(writer_extend(&parser->kinds, rest), 0, rest);
        if (!(made->kinds = keep(parser, &parser->kinds, err)))
            return false;
    }
    if (!(made->blocks = packer_finish(&parser->packer, &block_count, err)) ||
        !(made->runs = keep(parser, &parser->runs, err)) ||
        !(made->labels = keep(parser, &parser->labels, err)) ||
        !(made->spelled = keep(parser, &parser->spelled, err)) ||
        !(made->mixed = keep(parser, &parser->mixed, err)) ||
        !(made->sums = keep(parser, &parser->sums, err)))
        return false;
    made->block_count = block_count;
    made->run_count = parser->runs.size / sizeof(line_run_t);
    *segment = *made;
    *made = (segment_t){0};
    return true;
}

void parser_release_scratch(parser_t *parser)
{
    free_arrays(parser);
    segment_release(&parser->segment);
    writer_release(&parser->runs);
    writer_release(&parser->labels);
    writer_release(&parser->kinds);
    writer_release(&parser->mixed);
    writer_release(&parser->sums);
    writer_release(&parser->spelled);
    tally_release(&parser->missing_numbers);
    writer_release(&parser->text);
}
