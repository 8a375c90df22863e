#include "data/encode/encoding_private.h"

#include <inttypes.h>

#include "common/alloc.h"
#include "data/store/loops.h"

encoding_t *encoding_new(encode_mode_t mode)
{
    encoding_t *encoding = must_alloc(1, sizeof *encoding);
    encoding->mode = mode;
    row_origins_start(&encoding->origins);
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
    row_origins_release(&encoding->origins);
    reread_release(&encoding->reread);
    free(encoding->first_unseen);
    free(encoding);
}

void encoding_clear(encoding_t *encoding)
{
    encoding->dataset.rows = encoding->dataset.block_count = encoding->blocks.size = 0;
    packer_reset(&encoding->packer);
    row_origins_clear(&encoding->origins);
}

const dataset_t *encoding_dataset(const encoding_t *encoding)
{
    return &encoding->dataset;
}

bool encoding_append(encoding_t *encoding, const block_t *block, err_t *err)
{
    if (!writer_reserve(&encoding->blocks, sizeof *block, err))
        return false;
    block_t placed = *block;
    placed.numbering = &encoding->origins.numbering;
    placed.position = encoding->dataset.rows;
    put_raw(&encoding->blocks, &placed, sizeof placed);
    encoding->dataset.blocks = (const void *)encoding->blocks.data;
    encoding->dataset.block_count++;
    encoding->dataset.rows += block->rows;
    return true;
}

static void warn(names_t *warnings, const char *verb, uint64_t count, const char *noun, const char *rest,
                 const char *example)
{
    if (count > 0)
        names_add(warnings, must_format("%s %" PRIu64 " %s%s %s%s", verb, count, noun, name_plural(count),
                                        rest, example));
}

void encoding_warnings(const encoding_t *encoding, names_t *warnings)
{
    warn(warnings, "scored", encoding->unseen, "unseen value", "as zero, such as ", encoding->first_unseen);
    warn(warnings, "filled", encoding->filled, "missing cell", "with the mean from training", "");
    warn(warnings, "ignored", encoding->pairs_left_out, "value", "with an index past the model's last", "");
    warn(warnings, "skipped", encoding->unlabelled, "row", "without a label", "");
    warn(warnings, "dropped", encoding->incomplete, "row", "with missing cells", "");
    warn(warnings, "skipped", encoding->empty_rows, "line", "of nothing but separators", "");
}

bool encoding_unknown_class(const char *label, err_t *err)
{
    return err_fail(err, "the label \"%s\" is not one of the model's classes", label);
}

bool encoding_target(const schema_t *schema, double label, double *target, err_t *err)
{
    if (schema->classes.count == 0) {
        *target = label;
        if (label <= 0 && schema->labels.target == TARGET_POSITIVE)
            return err_fail(err, "the label is %s, and %s loss needs positive labels%s",
                            label < 0 ? "negative" : "0", schema->labels.loss,
                            label < 0 ? "" : "; `loss: tweedie` takes zeros too");
        return label >= 0 || schema->labels.target != TARGET_COUNT ||
               err_fail(err, "the label is negative, and %s loss needs labels of 0 or more",
                        schema->labels.loss);
    }
    char name[DECIMAL_SIZE];
    ptrdiff_t position = tally_find(&schema->class_numbers, label);
    if (position < 0 && (position = dict_find(&schema->classes, name, decimal_format(label, name))) < 0)
        return encoding_unknown_class(name, err);
    *target = (double)position;
    return true;
}

/* Two classes in random order defeat the processor's guesses, so they are told apart with no decision. */
size_t encoding_targets(const schema_t *schema, const double *labels, size_t count, double *targets,
                        err_t *err)
{
    const store_loops_t *loops = store_loops();
    const tally_entry_t *classes = schema->class_numbers.entries;
    if (schema->class_numbers.count == 2 && loops->count_equal(labels, count, classes[0].number) +
                                                    loops->count_equal(labels, count, classes[1].number) ==
                                                count) {
        loops->mark_equal(labels, count, classes[1].number, targets);
        return count;
    }
    for (size_t i = 0; i < count; i++)
        if (!encoding_target(schema, labels[i], &targets[i], err))
            return i;
    return count;
}
