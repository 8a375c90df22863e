/* Each batch is one segment, made and encoded as a shard's are, in memory that is then reused. */
#include "data/stream.h"

#include "common/alloc.h"
#include "data/encode/encode.h"
#include "data/encode/encode_rules.h"
#include "data/text/folder.h"
#include "data/text/parser.h"

struct stream {
    names_t files;
    size_t next_file;
    const read_options_t *options;
    const schema_t *schema;

    parsed_file_t file;
    input_t *input; /* NULL between files */
    chunker_t chunker;
    parser_t parser;
    encoding_t *encoding;
};

static void close_file(stream_t *stream)
{
    input_close(stream->input);
    stream->input = NULL;
    parsed_file_release(&stream->file);
}

static bool open_next_file(stream_t *stream, err_t *err)
{
    const schema_t *schema = stream->schema;
    parsed_file_t *file = &stream->file;
    dialect_hint_t hint = {schema->format, schema->header ? &schema->index : NULL, schema->point};
    if (!(stream->input =
              parsed_file_open(file, stream->files.items[stream->next_file++], stream->options, &hint, err)))
        return false;
    if (file->dialect.format == FORMAT_CSV && schema->header && !file->dialect.header &&
        stream->options->header != HEADER_NO)
        return err_usage(err,
                         "%s: no header names the model's columns; say --header no if they are in the order "
                         "that it was trained on",
                         file->source.name);
    chunker_start(&stream->chunker, stream->input, file->dialect.separator);
    file->source.segments = must_alloc(1, sizeof *file->source.segments);
    /* Both check the columns, even with no rows. */
    return encode_choose_rules(&file->source, schema, stream->encoding->mode, true, &file->source.rules,
                               err) &&
           encode_source(stream->encoding, &file->source, schema, err);
}

stream_t *stream_open(names_t paths, const read_options_t *options, const schema_t *schema, bool labelled,
                      err_t *err)
{
    stream_t *stream = try_alloc(1, sizeof *stream, err);
    if (!stream)
        return NULL;
    stream->options = options;
    stream->schema = schema;
    stream->parser.index_limit = max_size(schema_width(schema) + schema->index_base, 1);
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
    free(stream);
}

static bool read_batch(stream_t *stream, err_t *err)
{
    parsed_file_t *file = &stream->file;
    parser_t *parser = &stream->parser;
    chunk_t chunk;
    if (!chunker_next(&stream->chunker, PARSER_CHUNK, &chunk, err))
        return err_context(err, "%s", file->source.name);
    if (chunk.size == 0) {
        close_file(stream);
        return true;
    }
    file->lines_before += file->source.segments->lines;
    file->source.segment_count = 1;
    segment_release(file->source.segments);
    packer_reset(&parser->packer);
    if (!parser_begin(parser, file, false, err) || !parser_add(parser, chunk, err))
        return source_blame_line(&file->source, parser->segment.lines, err);
    return parser_finish(parser, file->source.segments, err) &&
           encode_source(stream->encoding, &file->source, stream->schema, err);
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

void stream_warnings(stream_t *stream, names_t *warnings)
{
    stream->encoding->pairs_left_out = stream->parser.pairs_left_out;
    stream->encoding->empty_rows = stream->parser.empty_rows;
    encoding_warnings(stream->encoding, warnings);
}
