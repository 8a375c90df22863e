#include "model/model.h"

#include "common/alloc.h"

static size_t point_size(const schema_t *schema)
{
    return schema_outputs(schema) * (schema_features(schema) + 1);
}

model_t *model_of_point(const schema_t *schema, const double *point, err_t *err)
{
    double *copy = try_copy(point, point_size(schema), sizeof *point, err);
    if (!copy)
        return NULL;
    model_t *model = must_alloc(1, sizeof *model);
    *model = (model_t){.schema = schema_copy(schema), .intercept = true};
    model->point = copy;
    return model;
}

void model_destroy(model_t *model)
{
    if (!model)
        return;
    schema_destroy(model->schema);
    json_decref(model->training);
    json_decref(model->inference);
    free(model->point);
    free(model);
}

/* Adds a multiple of one of the model's rows to a row of the new point. */
static void add_row(const model_t *model, size_t output, double factor, const ptrdiff_t *positions,
                    size_t features, double *row)
{
    size_t old_features = schema_features(model->schema);
    const double *old = model->point + output * (old_features + 1);
    for (size_t i = 0; i < features; i++)
        if (positions[i] >= 0)
            row[i] += factor * old[positions[i]];
    row[features] += factor * old[old_features];
}

/* A binary score is the difference of two class scores, each of which is taken as half of it. */
static bool carry_classes(const model_t *model, const schema_t *schema, const ptrdiff_t *positions,
                          double *point)
{
    bool was_binary = loss_of_schema(model->schema)->target == TARGET_BINARY;
    bool is_binary = loss_of_schema(schema)->target == TARGET_BINARY, shared = false;
    size_t features = schema_features(schema);
    for (size_t position = 0; position < schema_classes(schema); position++) {
        ptrdiff_t old = schema_find_class(model->schema, schema_class_name(schema, position));
        if (old < 0)
            continue;
        double factor = (was_binary ? (double)old - 0.5 : 1) * (is_binary && position == 0 ? -1 : 1);
        add_row(model, was_binary ? 0 : (size_t)old, factor, positions, features,
                point + (is_binary ? 0 : position * (features + 1)));
        shared = true;
    }
    return shared;
}

static bool carry(const model_t *model, const schema_t *schema, ptrdiff_t *positions, double *point,
                  err_t *err)
{
    const loss_t *from = loss_of_schema(model->schema), *to = loss_of_schema(schema);
    size_t features = schema_features(schema), first = 0;
    bool alike =
        loss_has_classes(from) == loss_has_classes(to) && (loss_has_classes(to) || from->link == to->link);
    if (!alike)
        return err_fail(err, "a model with %s loss cannot start a job with %s loss", from->name, to->name);
    schema_match_features(model->schema, schema, positions);
    while (first < features && positions[first] < 0)
        first++;
    if (first == features && features > 0)
        return err_fail(err, "the model has none of this job's features");
    if (loss_has_classes(to))
        return carry_classes(model, schema, positions, point) ||
               err_fail(err, "the model has none of this job's classes");
    add_row(model, 0, 1, positions, features, point);
    return true;
}

double *model_point_under(const model_t *model, const schema_t *schema, err_t *err)
{
    ptrdiff_t *positions = try_alloc(schema_features(schema), sizeof *positions, err);
    double *point = positions ? try_alloc(point_size(schema), sizeof *point, err) : NULL;
    if (point && !carry(model, schema, positions, point, err)) {
        free(point);
        point = NULL;
    }
    free(positions);
    return point;
}
