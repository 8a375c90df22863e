#include "data/schema/schema_private.h"

#include "common/alloc.h"
#include "common/limits.h"

bool schema_index_columns(schema_t *schema, err_t *err)
{
    size_t roles[ROLE_COUNT] = {0};
    for (size_t i = 0; i < schema->column_count; i++) {
        const schema_column_t *column = &schema->columns[i];
        if (*column->name ? !name_index_add(&schema->index, column->name, i) : column->role != ROLE_IGNORED)
            return err_fail(err, "the column name \"%s\" is empty or repeated",
                            name_shown(column->name).text);
        roles[column->role]++;
    }
    if (!name_index_is_whole(&schema->index, err))
        return false;
    return roles_are_sound(roles) ||
           err_fail(err, "there must be one label column, and at most one of weights or of any other role");
}

const schema_column_t *schema_column_with(const schema_t *schema, column_role_t role)
{
    for (size_t i = 0; i < schema->column_count; i++)
        if (schema->columns[i].role == role)
            return &schema->columns[i];
    return NULL;
}

const char *schema_offset_column(const schema_t *schema)
{
    const schema_column_t *column = schema_column_with(schema, ROLE_OFFSET);
    return column ? column->name : NULL;
}

const char *schema_exposure_column(const schema_t *schema)
{
    const schema_column_t *column = schema_column_with(schema, ROLE_EXPOSURE);
    return column ? column->name : NULL;
}

bool schema_has_offset(const schema_t *schema)
{
    return schema_offset_column(schema) || schema_exposure_column(schema);
}

bool schema_take_loss(schema_t *schema, label_domain_t labels, err_t *err)
{
    schema->labels = labels;
    if (labels.target == TARGET_CLASSES && schema_has_offset(schema))
        return err_usage(err,
                         "%s loss has a score for each class, so it takes no `offset` or `exposure`; for "
                         "counts, say `loss: poisson`",
                         labels.loss);
    if (!schema_column_with(schema, ROLE_TRIALS))
        return true;
    schema->labels.target = TARGET_SHARE;
    return labels.takes_trials || err_usage(err, "`trials` is for logistic loss, not %s", labels.loss);
}

static bool suits_classes(target_kind_t target, size_t classes)
{
    if (target == TARGET_BINARY)
        return classes == 2;
    return target == TARGET_CLASSES ? classes >= 2 : classes == 0;
}

static bool has_sound_indices(const schema_t *schema)
{
    const tally_t *indices = &schema->indices;
    return schema->format == FORMAT_LIBSVM && indices->count == schema->features &&
           schema->width <= LIMIT_INDEX + UINT64_C(1) - schema->index_base &&
           indices->entries->number >= (double)schema->index_base &&
           indices->entries[indices->count - 1].number < (double)(schema->width + schema->index_base);
}

bool schema_complete(schema_t *schema, err_t *err)
{
    if (schema_is_sparse(schema) && !has_sound_indices(schema))
        return err_fail(err, "`indices` must have one LIBSVM index for each weight, within `features`");
    if (schema->format == FORMAT_CSV && !schema_number_features(schema, err))
        return false;
    size_t classes = schema->classes.count, outputs = schema_outputs(schema);
    target_kind_t target = schema->labels.target;
    if (!suits_classes(target, classes))
        return err_fail(err, "%s loss cannot have %zu class%s", schema->labels.loss, classes,
                        classes == 1 ? "" : "es");
    if (classes > LIMIT_CLASSES)
        return err_fail(err, "%zu classes are more than the limit of %d", classes, LIMIT_CLASSES);
    if (schema->features > LIMIT_FEATURES)
        return err_fail(err, "%zu features are more than the limit of %d", schema->features, LIMIT_FEATURES);
    return outputs * (schema->features + 1) <= LIMIT_PARAMETERS ||
           err_fail(err, "%zu classes with %zu features need more than the limit of %d parameters", outputs,
                    schema->features, LIMIT_PARAMETERS);
}

void schema_add_numeric_class(schema_t *schema, double number, double mass)
{
    char name[DECIMAL_SIZE];
    tally_add(&schema->class_numbers, number, mass);
    dict_add(&schema->classes, name, decimal_format(number, name), mass);
}

bool schema_classes_are_whole(const schema_t *schema, err_t *err)
{
    return dict_is_whole(&schema->classes, err) &&
           (!schema->class_numbers.failed || err_fail(err, "out of memory"));
}

schema_t *schema_copy(const schema_t *schema)
{
    schema_t *shared = (schema_t *)schema;
    atomic_fetch_add(&shared->copies, 1);
    return shared;
}

void schema_destroy(schema_t *schema)
{
    if (!schema || atomic_fetch_sub(&schema->copies, 1) > 0)
        return;
    for (size_t i = 0; i < schema->column_count; i++) {
        free(schema->columns[i].name);
        free(schema->columns[i].unit);
        dict_release(&schema->columns[i].values);
    }
    free(schema->columns);
    for (size_t i = 0; i < schema->interaction_count; i++)
        free(schema->interactions[i].name);
    free(schema->interactions);
    dict_release(&schema->classes);
    tally_release(&schema->class_numbers);
    name_index_release(&schema->index);
    tally_release(&schema->indices);
    names_free(&schema->notes);
    names_free(&schema->missing_values);
    free(schema);
}

bool schema_suits_first_release(const schema_t *schema)
{
    for (size_t i = 0; i < schema->column_count; i++) {
        const schema_column_t *column = &schema->columns[i];
        if (column->role == ROLE_FEATURE && (column->as_written || column->truths || column->unit))
            return false;
        if (column->role == ROLE_LABEL && column->as_written)
            return false;
        if (column->role == ROLE_TRIALS || (column->text && column_features(column) == 0))
            return false;
    }
    return schema->missing_values.count == 0 && !schema->quoted_commas && !schema->labels.recent &&
           !schema_has_offset(schema) && schema->interaction_count == 0;
}

label_domain_t schema_label_domain(const schema_t *schema)
{
    return schema->labels;
}

size_t schema_features(const schema_t *schema)
{
    return schema->features;
}

bool schema_is_sparse(const schema_t *schema)
{
    return schema->indices.count > 0;
}

size_t schema_width(const schema_t *schema)
{
    return schema_is_sparse(schema) ? schema->width : schema->features;
}

size_t schema_feature_place(const schema_t *schema, size_t feature)
{
    return schema_is_sparse(schema) ? (size_t)schema->indices.entries[feature].number - schema->index_base
                                    : feature;
}

size_t schema_outputs(const schema_t *schema)
{
    return schema->labels.target == TARGET_CLASSES ? schema->classes.count : 1;
}

size_t schema_classes(const schema_t *schema)
{
    return schema->classes.count;
}

const char *schema_class_name(const schema_t *schema, size_t position)
{
    return dict_key(&schema->classes, position);
}

bool schema_class_number(const schema_t *schema, size_t position, double *number)
{
    if (schema->class_numbers.count > 0)
        *number = schema->class_numbers.entries[position].number;
    return schema->class_numbers.count > 0;
}

ptrdiff_t schema_find_class(const schema_t *schema, const char *label)
{
    char spelling[DECIMAL_SIZE];
    double number;
    if (dict_find_text(&schema->classes, label) < 0 && decimal_parse(label, &number))
        return dict_find(&schema->classes, spelling, decimal_format(number, spelling));
    char *clean = name_clean(label, strlen(label));
    ptrdiff_t position = dict_find_text(&schema->classes, clean);
    free(clean);
    return position;
}

data_format_t schema_format(const schema_t *schema)
{
    return schema->format;
}

size_t schema_index_base(const schema_t *schema)
{
    return schema->index_base;
}

uint64_t schema_rows(const schema_t *schema)
{
    return schema->rows;
}

uint64_t schema_rows_dropped(const schema_t *schema)
{
    return schema->rows_dropped;
}

double schema_class_mass(const schema_t *schema, size_t position)
{
    return schema->classes.entries[position].amount;
}

names_t schema_notes(const schema_t *schema)
{
    return schema->notes;
}
