#include "data/encoding.h"

#include "common/alloc.h"

encoding_t *encoding_new(encode_mode_t mode)
{
    encoding_t *encoding = must_alloc(1, sizeof *encoding);
    encoding->mode = mode;
    return encoding;
}

void encoding_destroy(encoding_t *encoding)
{
    if (!encoding)
        return;
    if (encoding->siblings)
        atomic_fetch_sub(encoding->siblings, 1);
    packer_release(&encoding->packer);
    writer_release(&encoding->blocks);
    free(encoding->first_unseen);
    free(encoding);
}

void encoding_clear(encoding_t *encoding)
{
    encoding->dataset.rows = encoding->dataset.block_count = encoding->blocks.size = 0;
    packer_reset(&encoding->packer);
}

const dataset_t *encoding_dataset(const encoding_t *encoding)
{
    return &encoding->dataset;
}

void encoding_append(encoding_t *encoding, const block_t *block)
{
    put_raw(&encoding->blocks, block, sizeof *block);
    encoding->dataset.blocks = (const void *)encoding->blocks.data;
    encoding->dataset.block_count++;
    encoding->dataset.rows += block->rows;
}

bool encoding_unknown_class(const char *label, err_t *err)
{
    return err_fail(err, "the label \"%s\" is not one of the model's classes", label);
}

bool encoding_target(const schema_t *schema, double label, double *target, err_t *err)
{
    if (schema->classes.count == 0) {
        *target = label;
        return label >= 0 || schema->labels.target != TARGET_COUNT ||
               err_fail(err, "the label is negative, and %s loss needs counts", schema->labels.loss);
    }
    char name[DECIMAL_SIZE];
    ptrdiff_t position = tally_find(&schema->class_numbers, label);
    if (position < 0 && (position = dict_find(&schema->classes, name, decimal_format(label, name))) < 0)
        return encoding_unknown_class(name, err);
    *target = (double)position;
    return true;
}

static const double *libsvm_targets(encoding_t *encoding, sheet_t *sheet, const piece_t *piece,
                                    const schema_t *schema, err_t *err)
{
    if (schema->labels.target == TARGET_REAL && encoding->mode != ENCODE_PREDICTION)
        return piece->labels;
    double *targets = arena_take(&encoding->packer.rest, piece->rows * sizeof *targets, err);
    for (size_t row = 0; targets && row < piece->rows; row++) {
        targets[row] = 0;
        if (encoding->mode != ENCODE_PREDICTION &&
            !encoding_target(schema, piece->labels[row], &targets[row], err)) {
            sheet_blame_row(sheet, piece, row, err);
            return NULL;
        }
    }
    return targets;
}

static bool add_libsvm(encoding_t *encoding, sheet_t *sheet, const piece_t *piece, const schema_t *schema,
                       err_t *err)
{
    if (piece->has_zero && schema->index_base == 1) {
        err_set(err, ERR_FAILED,
                "there is an index 0, but the model's indices start at 1; `index_base: 0` "
                "trains a model for files that start at 0");
        return sheet_blame_row(sheet, piece, piece->zero_row, err);
    }
    if (piece->width > schema->features + schema->index_base)
        return err_fail(err, "%s: index %zu is past the job's last feature", sheet_name(sheet),
                        piece->width - 1);
    const double *targets = libsvm_targets(encoding, sheet, piece, schema, err);
    for (size_t i = 0; targets && i < piece->block_count; i++) {
        block_t block = piece->blocks[i].block;
        block.shift -= (ptrdiff_t)schema->index_base;
        block.targets = targets;
        targets += block.rows;
        encoding_append(encoding, &block);
    }
    return targets != NULL;
}

bool encoding_add(encoding_t *encoding, sheet_t *sheet, const schema_t *schema, err_t *err)
{
    data_format_t format = sheet->dialect.format;
    encoding->dataset.features = schema->features;
    encoding->dataset.classes = schema->classes.count;
    if (format == FORMAT_AUTO)
        return true;
    if (format != schema->format)
        return err_fail(err, "%s is %s, but the model is for %s files", sheet_name(sheet),
                        format == FORMAT_CSV ? "CSV" : "LIBSVM", format == FORMAT_CSV ? "LIBSVM" : "CSV");
    if (format == FORMAT_CSV)
        return encoding_add_table(encoding, sheet, schema, err);
    for (size_t i = 0; i < sheet->piece_count; i++)
        if (!add_libsvm(encoding, sheet, &sheet->pieces[i], schema, err))
            return false;
    return true;
}
