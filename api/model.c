#include "api/model.h"

#include "common/file.h"
#include "model/model_report.h"

daveqn_model_t *daveqn_model_load(const char *path, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    return call_end_with(&call,
                         check_given(path, "the path", &call.err) ? model_load(path, &call.err) : NULL);
}

daveqn_model_t *daveqn_model_parse(const char *text, size_t size, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    return call_end_with(&call, check_given(text, "the text", &call.err) ? model_parse(text, size, &call.err)
                                                                         : NULL);
}

static char *text_of_model(const daveqn_model_t *model, err_t *err)
{
    if (!check_given(model, "the model", err))
        return NULL;
    writer_t text = {.may_fail = true};
    model_write(model_inside(model), &text);
    return text_of_writer(&text, err);
}

char *daveqn_model_text(const daveqn_model_t *model, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    return call_end_with(&call, text_of_model(model, &call.err));
}

bool daveqn_model_save(const daveqn_model_t *model, const char *path, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    char *text = check_given(path, "the path", &call.err) ? text_of_model(model, &call.err) : NULL;
    bool ok = text && file_save(path, text, strlen(text), 0666, &call.err);
    daveqn_free(text);
    return call_end(&call, ok);
}

void daveqn_model_free(daveqn_model_t *model)
{
    model_destroy((model_t *)(void *)model);
}

char *daveqn_model_describe(const daveqn_model_t *model, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    json_t *json = check_given(model, "the model", &call.err) ? model_describe(model_inside(model)) : NULL;
    if (json)
        json_object_set_new(json, "probabilities",
                            json_boolean(loss_of_schema(model_inside(model)->schema)->probabilities));
    return call_end_with_json(&call, json);
}

char *daveqn_model_report(const daveqn_model_t *model, double level, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    bool ready = check_given(model, "the model", &call.err) &&
                 ((level > 0 && level < 1) ||
                  err_usage(&call.err, "the level must lie between 0 and 1, as 0.95 does"));
    return call_end_with_json(&call, ready ? model_report(model_inside(model), level, &call.err) : NULL);
}

const char *daveqn_model_status(const daveqn_model_t *model)
{
    const char *status = json_string_value(json_object_get(model_inside(model)->training, "status"));
    return status ? status : "";
}

size_t daveqn_model_features(const daveqn_model_t *model)
{
    return schema_width(model_inside(model)->schema);
}

size_t daveqn_model_outputs(const daveqn_model_t *model)
{
    return schema_outputs(model_inside(model)->schema);
}

size_t daveqn_model_classes(const daveqn_model_t *model)
{
    return schema_classes(model_inside(model)->schema);
}

const char *daveqn_model_class(const daveqn_model_t *model, size_t position)
{
    const schema_t *schema = model_inside(model)->schema;
    return position < schema_classes(schema) ? schema_class_name(schema, position) : NULL;
}

void daveqn_model_weights(const daveqn_model_t *model, double *weights, double *intercepts)
{
    const schema_t *schema = model_inside(model)->schema;
    size_t features = schema_features(schema), width = schema_width(schema), outputs = schema_outputs(schema);
    if (weights)
        memset(weights, 0, outputs * width * sizeof *weights);
    for (size_t output = 0; output < outputs; output++) {
        const double *point = model_inside(model)->point + output * (features + 1);
        for (size_t feature = 0; weights && feature < features; feature++)
            weights[output * width + schema_feature_place(schema, feature)] = point[feature];
        if (intercepts)
            intercepts[output] = point[features];
    }
}
