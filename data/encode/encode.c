#include "data/encode/encode.h"

#include "data/encode/encode_table.h"
#include "data/encode/renumber.h"

/* As encoding_targets, for labels that are positions among the source's names. */
static size_t named_targets(const row_source_t *source, const segment_t *segment, const schema_t *schema,
                            double *targets, err_t *err)
{
    for (size_t row = 0; row < segment->rows; row++) {
        const char *name = source->classes.items[(size_t)segment->labels[row]];
        targets[row] = (double)dict_find_text(&schema->classes, name);
        if (targets[row] < 0) {
            encoding_unknown_class(name_shown(name).text, err);
            return row;
        }
    }
    return segment->rows;
}

static const double *libsvm_targets(encoding_t *encoding, row_source_t *source, const segment_t *segment,
                                    const schema_t *schema, err_t *err)
{
    if (schema->labels.target == TARGET_REAL && source->classes.count == 0 &&
        encoding->mode != ENCODE_PREDICTION)
        return segment->labels;
    double *targets = arena_take(&encoding->packer.rest, segment->rows * sizeof *targets, err);
    if (!targets || encoding->mode == ENCODE_PREDICTION)
        return targets ? memset(targets, 0, segment->rows * sizeof *targets) : NULL;
    size_t done = source->classes.count > 0
                      ? named_targets(source, segment, schema, targets, err)
                      : encoding_targets(schema, segment->labels, segment->rows, targets, err);
    if (done == segment->rows)
        return targets;
    source_blame_row(source, segment, done, err);
    return NULL;
}

static bool check_indices(const encoding_t *encoding, row_source_t *source, const segment_t *segment,
                          const schema_t *schema, err_t *err)
{
    if (segment->has_zero && schema->index_base == 1) {
        err_set(err, ERR_FAILED,
                "there is an index 0, but the model's indices start at 1; `index_base: 0` "
                "trains a model for files that start at 0");
        return source_blame_row(source, segment, segment->zero_row, err);
    }
    if (encoding->mode == ENCODE_TRAINING && segment->width > schema_width(schema) + schema->index_base)
        return err_fail(err, "%s: index %zu is past the job's last feature", source->name,
                        segment->width - 1);
    return true;
}

static bool check_matrix(const encoding_t *encoding, const row_source_t *source, const segment_t *segment,
                         const schema_t *schema, err_t *err)
{
    if (!segment->labels && encoding->mode != ENCODE_PREDICTION)
        return err_usage(err, "%s has no labels", source->name);
    size_t width = schema_width(schema);
    bool others_are_wider = encoding->mode == ENCODE_TRAINING && segment->width < width;
    return segment->width == width || others_are_wider ||
           err_fail(err, "%s has %zu column%s, but the model has %zu feature%s", source->name, segment->width,
                    name_plural(segment->width), width, name_plural(width));
}

static bool add_libsvm(encoding_t *encoding, row_source_t *source, const segment_t *segment,
                       const schema_t *schema, err_t *err)
{
    if (source->matrix ? !check_matrix(encoding, source, segment, schema, err)
                       : !check_indices(encoding, source, segment, schema, err))
        return false;
    const double *targets = libsvm_targets(encoding, source, segment, schema, err);
    if (!targets)
        return false;
    for (size_t i = 0, first = 0; i < segment->block_count; i++) {
        block_t block = segment->blocks[i].block;
        block.shift += source->matrix ? (ptrdiff_t)schema->index_base : 0;
        if (!schema_is_sparse(schema) && segment->width <= schema->features + schema->index_base)
            block.shift -= (ptrdiff_t)schema->index_base;
        else if (!renumber_block(&block, schema, &encoding->packer.indices, err))
            return false;
        block.targets = targets + first;
        block.weights = segment->weights ? segment->weights + first : NULL;
        first += block.rows;
        if (!encoding_append(encoding, &block, err))
            return false;
    }
    return row_origins_add(&encoding->origins, source, segment, 0, segment->rows, err);
}

bool encode_source(encoding_t *encoding, row_source_t *source, const schema_t *schema, err_t *err)
{
    data_format_t format = source->format;
    encoding->dataset.features = schema->features;
    encoding->dataset.classes = schema->classes.count;
    if (format == FORMAT_AUTO)
        return true;
    if (format != schema->format)
        return err_fail(err, "%s is %s, but the model is for %s files", source->name,
                        format == FORMAT_CSV ? "CSV" : "LIBSVM", format == FORMAT_CSV ? "LIBSVM" : "CSV");
    if (format == FORMAT_CSV)
        return encode_table(encoding, source, schema, err);
    for (size_t i = 0; i < source->segment_count; i++)
        if (!add_libsvm(encoding, source, &source->segments[i], schema, err))
            return false;
    return true;
}
