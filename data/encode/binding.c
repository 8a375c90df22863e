#include "data/encode/binding.h"

#include "common/alloc.h"

/* No two of the schema's columns get the same one of the file's. */
static bool place_by_name(const schema_t *schema, names_t names, ptrdiff_t *positions, err_t *err)
{
    for (size_t i = 0; i < names.count; i++) {
        ptrdiff_t at = *names.items[i] ? name_index_find(&schema->index, names.items[i]) : -1;
        if (at < 0 || schema->columns[at].role == ROLE_IGNORED)
            continue;
        if (positions[at] >= 0 && strcmp(names.items[i], names.items[positions[at]]) == 0)
            return err_usage(err, "the header has two columns named \"%s\"; rename one",
                             name_shown(names.items[i]).text);
        if (positions[at] < 0 || strcmp(names.items[i], schema->columns[at].name) == 0)
            positions[at] = (ptrdiff_t)i;
    }
    return true;
}

static bool place_by_position(const schema_t *schema, size_t count, encode_mode_t mode, ptrdiff_t *positions,
                              err_t *err)
{
    bool without_label = mode == ENCODE_PREDICTION && count + 1 == schema->column_count;
    if (count != schema->column_count && !without_label)
        return err_fail(err, "the file has %zu column%s, but the model's has %zu with the label", count,
                        name_plural(count), schema->column_count);
    for (size_t i = 0, next = 0; i < schema->column_count; i++)
        if (!without_label || schema->columns[i].role != ROLE_LABEL)
            positions[i] = (ptrdiff_t)next++;
    return true;
}

static bool is_needed(column_role_t role, bool present, encode_mode_t mode)
{
    if (role == ROLE_IGNORED || role == ROLE_CLUSTERS)
        return role == ROLE_CLUSTERS && mode == ENCODE_TRAINING;
    if (mode == ENCODE_PREDICTION)
        return role == ROLE_FEATURE || role == ROLE_OFFSET || role == ROLE_EXPOSURE;
    return role != ROLE_WEIGHT || present || mode == ENCODE_TRAINING;
}

static bool bind_column(binding_t *binding, const schema_column_t *column, ptrdiff_t position,
                        encode_mode_t mode, err_t *err)
{
    if (!is_needed(column->role, position >= 0, mode))
        return true;
    if (position < 0 && column->role > ROLE_IGNORED)
        return err_fail(err, "there is no column \"%s\", which is the model's `%s`",
                        name_shown(column->name).text, role_option(column->role));
    if (position < 0)
        return err_fail(err, "there is no column \"%s\", which %s", name_shown(column->name).text,
                        column->role == ROLE_LABEL ? "holds the labels" : "the model needs");
    bound_t bound = {column, (size_t)position};
    if (column->role == ROLE_LABEL)
        binding->label = bound;
    else if (role_is_side(column->role))
        binding->sides[column->role] = bound;
    else
        binding->features[binding->count++] = bound;
    binding->has_sides |= role_is_side(column->role);
    binding->all_numbers &= !column->text;
    return true;
}

bool binding_make(binding_t *binding, const row_source_t *source, const schema_t *schema, encode_mode_t mode,
                  err_t *err)
{
    *binding = (binding_t){try_alloc(schema->column_count, sizeof(bound_t), err),
                           .all_numbers = schema->interaction_count == 0};
    ptrdiff_t *positions = binding->features ? try_alloc(schema->column_count, sizeof *positions, err) : NULL;
    if (!positions)
        return false;
    for (size_t i = 0; i < schema->column_count; i++)
        positions[i] = -1;
    bool ok;
    if (schema->header && source->header)
        ok = place_by_name(schema, source->columns, positions, err);
    else
        ok = place_by_position(schema, source->columns.count, mode, positions, err);
    for (size_t i = 0; ok && i < schema->column_count; i++)
        ok = bind_column(binding, &schema->columns[i], positions[i], mode, err);
    free(positions);
    return ok || err_context(err, "%s", source->name);
}
