/* Each batch is a sheet of one piece, made and encoded as a shard's are, in memory that is then reused. */
#include "data/stream.h"

#include <inttypes.h>

#include "common/alloc.h"
#include "data/encoding.h"
#include "data/text/folder.h"
#include "data/text/parser.h"

struct stream {
    names_t files, warnings;
    size_t next_file;
    const read_options_t *options;
    const schema_t *schema;

    sheet_t sheet;
    input_t *input; /* NULL between files */
    chunker_t chunker;
    parser_t parser;
    encoding_t *encoding;
};

static void close_file(stream_t *stream)
{
    input_close(stream->input);
    stream->input = NULL;
    sheet_release(&stream->sheet);
}

static bool open_next_file(stream_t *stream, err_t *err)
{
    const schema_t *schema = stream->schema;
    sheet_t *sheet = &stream->sheet;
    dialect_hint_t hint = {schema->format, schema->header ? &schema->index : NULL};
    if (!(stream->input =
              sheet_open(sheet, stream->files.items[stream->next_file++], stream->options, &hint, err)))
        return false;
    if (sheet->dialect.format == FORMAT_CSV && schema->header && !sheet->dialect.header &&
        stream->options->header != HEADER_NO)
        return err_usage(err,
                         "%s: no header names the model's columns; say --header no if they are in the order "
                         "that it was trained on",
                         sheet_name(sheet));
    chunker_start(&stream->chunker, stream->input, sheet->dialect.separator);
    sheet->pieces = must_alloc(1, sizeof *sheet->pieces);
    return encoding_add(stream->encoding, sheet, schema, err); /* checks the columns, even with no rows */
}

stream_t *stream_open(names_t paths, const read_options_t *options, const schema_t *schema, bool labelled,
                      err_t *err)
{
    stream_t *stream = must_alloc(1, sizeof *stream);
    stream->options = options;
    stream->schema = schema;
    stream->parser.index_limit = max_size(schema->features + schema->index_base, 1);
    stream->parser.labels_optional = !labelled;
    stream->encoding = encoding_new(labelled ? ENCODE_EVALUATION : ENCODE_PREDICTION);
    stream->encoding->may_rearrange = true;
    if (folder_list(paths, &stream->files, err) && open_next_file(stream, err))
        return stream;
    stream_close(stream);
    return NULL;
}

void stream_close(stream_t *stream)
{
    if (!stream)
        return;
    close_file(stream);
    encoding_destroy(stream->encoding);
    chunker_release(&stream->chunker);
    parser_release_scratch(&stream->parser);
    packer_release(&stream->parser.packer);
    names_free(&stream->files);
    names_free(&stream->warnings);
    free(stream);
}

static bool read_batch(stream_t *stream, err_t *err)
{
    sheet_t *sheet = &stream->sheet;
    parser_t *parser = &stream->parser;
    chunk_t chunk;
    if (!chunker_next(&stream->chunker, PARSER_CHUNK, &chunk, err))
        return err_context(err, "%s", sheet_name(sheet));
    if (chunk.size == 0) {
        close_file(stream);
        return true;
    }
    sheet->lines_before += sheet->pieces->lines;
    sheet->piece_count = 1;
    piece_release(sheet->pieces);
    packer_reset(&parser->packer);
    parser_begin(parser, &sheet->dialect, false);
    if (!parser_add(parser, chunk, err))
        return sheet_blame_line(sheet, parser->piece.lines, err);
    return parser_finish(parser, sheet->pieces, err) &&
           encoding_add(stream->encoding, sheet, stream->schema, err);
}

bool stream_next(stream_t *stream, dataset_t *batch, err_t *err)
{
    encoding_clear(stream->encoding);
    while (stream->encoding->dataset.rows == 0 && (stream->input || stream->next_file < stream->files.count))
        if (!(stream->input ? read_batch(stream, err) : open_next_file(stream, err)))
            return false;
    *batch = stream->encoding->dataset;
    return true;
}

static void warn(stream_t *stream, const char *verb, uint64_t count, const char *noun, const char *rest,
                 const char *example)
{
    if (count > 0)
        names_add(&stream->warnings, must_format("%s %" PRIu64 " %s%s %s%s", verb, count, noun,
                                                 name_plural(count), rest, example));
}

names_t stream_warnings(stream_t *stream)
{
    const encoding_t *encoding = stream->encoding;
    names_free(&stream->warnings);
    warn(stream, "scored", encoding->unseen, "unseen value", "as zero, such as ", encoding->first_unseen);
    warn(stream, "filled", encoding->filled, "missing cell", "with the mean from training", "");
    warn(stream, "ignored", stream->parser.pairs_left_out, "value", "with an index past the model's last",
         "");
    warn(stream, "skipped", encoding->unlabelled, "row", "without a label", "");
    warn(stream, "dropped", encoding->incomplete, "row", "with missing cells", "");
    warn(stream, "skipped", stream->parser.empty_rows, "line", "of nothing but separators", "");
    return stream->warnings;
}
