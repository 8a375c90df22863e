/* Turns chunks of text into segments. A parser starts zeroed, belongs to one thread, and owns the memory of
 * the segments that it makes. parser_libsvm.c and parser_table.c hold the two grammars. */
#ifndef DATA_TEXT_PARSER_H
#define DATA_TEXT_PARSER_H

#include "data/text/parsed_file.h"
#include "data/text/scan.h"

enum { PARSER_CHUNK = 1 << 17 }; /* with its marks and values, this much text stays in the cache */

/* What a short cell turned out to be when it was last seen in the segment. */
typedef struct {
    uint64_t bytes[2];
    uint32_t tag; /* its column and size; 0 if unused */
    cell_kind_t kind;
    double value;
} known_cell_t;

enum {
    KNOWN_CELL_BITS = 10, /* such a table stays in the first cache */
    KINDS_AHEAD = 1024,   /* bytes of cells' kinds that are cleared at a time */
};

typedef struct {
    packer_t packer;
    size_t index_limit;   /* if not 0, LIBSVM pairs from this index on are left out */
    bool labels_optional; /* a LIBSVM row may begin with a pair */
    uint64_t pairs_left_out, empty_rows;

    const dialect_t *dialect;
    const cell_rules_t *rules; /* or NULL */
    tally_t missing_numbers;   /* among the rules' spellings of a missing cell */
    segment_t segment;         /* after a failure, its `lines` are those above the one at fault */
    size_t next_line;          /* where the next row continues the last run */
    writer_t runs, labels, kinds, mixed, sums, spelled, text;
    known_cell_t known[1 << KNOWN_CELL_BITS];

    size_t capacity; /* of these, for one chunk */
    marks_t marks;
    converted_t converted;
    uint32_t *indices, *starts;
} parser_t;

bool parser_begin(parser_t *parser, const parsed_file_t *file, bool may_scale, err_t *err);
bool parser_add(parser_t *parser, chunk_t chunk, err_t *err);
bool parser_finish(parser_t *parser, segment_t *segment, err_t *err);
void parser_release_scratch(parser_t *parser); /* all but the packer */

/* For the grammars, which count the chunk's lines and add its rows to the packer. */
bool parser_read_libsvm(parser_t *parser, chunk_t chunk, err_t *err);
bool parser_read_table(parser_t *parser, chunk_t chunk, err_t *err);

static inline void parser_count_row(parser_t *parser, size_t line)
{
    if (line != parser->next_line) {
        line_run_t run = {(uint32_t)parser->segment.rows, (uint32_t)line};
        put_raw(&parser->runs, &run, sizeof run);
    }
    parser->next_line = line + 1;
    parser->segment.rows++;
}

/* For lines that are each a row. */
static inline void parser_count_lines(parser_t *parser, size_t count)
{
    if (count == 0)
        return;
    parser_count_row(parser, parser->segment.lines);
    parser->segment.rows += count - 1;
    parser->segment.lines += count;
    parser->next_line = parser->segment.lines;
}

#endif
