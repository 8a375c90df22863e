/* The model's JSON text: one key a line, with the weights last and numbers in few digits. */
#include <math.h>
#include <string.h>

#include "common/decimal.h"
#include "common/limits.h"
#include "common/writer_attempt.h"
#include "model/model.h"

enum {
    SMALL_WIDTH = 1 << 24, /* weights; so many zeros take 34 MB and a few milliseconds */
    SPARE_RATIO = 8, /* zeros for each weight, at which they take about as much text as the weights do */
};

static void put_string(writer_t *out, const char *text)
{
    put_raw(out, text, strlen(text));
}

static void put_real(writer_t *out, double value)
{
    char text[DECIMAL_SIZE] = "null";
    size_t length = isfinite(value) ? decimal_format(value, text) : 0;
    put_string(out, text);
    if (length > 0 && fabs(value) < 1e15 && value == floor(value))
        put_string(out, ".0");
}

static int put_dumped(const char *text, size_t size, void *out)
{
    put_raw(out, text, size);
    return 0;
}

static void put_json(writer_t *out, json_t *json, bool top);

static void put_key(writer_t *out, const char *key)
{
    json_t *name = json_string(key);
    put_json(out, name, false);
    put_string(out, ": ");
    json_decref(name);
}

static void put_object(writer_t *out, json_t *object)
{
    const char *key, *before = "";
    json_t *value;
    put_string(out, "{");
    json_object_foreach(object, key, value)
    {
        put_string(out, before);
        put_key(out, key);
        put_json(out, value, false);
        before = ", ";
    }
    put_string(out, "}");
}

/* At the top, a list of objects gets a line for each. */
static void put_array(writer_t *out, json_t *array, bool top)
{
    bool lines = top && json_is_object(json_array_get(array, 0));
    put_string(out, lines ? "[\n    " : "[");
    for (size_t i = 0; i < json_array_size(array); i++) {
        put_string(out, i == 0 ? "" : lines ? ",\n    " : ", ");
        put_json(out, json_array_get(array, i), false);
    }
    put_string(out, lines ? "\n  ]" : "]");
}

static void put_json(writer_t *out, json_t *json, bool top)
{
    if (json_is_object(json))
        put_object(out, json);
    else if (json_is_array(json))
        put_array(out, json, top);
    else if (json_is_real(json))
        put_real(out, json_real_value(json));
    else
        out->failed |= json_dump_callback(json, put_dumped, out, JSON_ENCODE_ANY) != 0;
}

static void put_reals(writer_t *out, const double *values, size_t count, size_t step)
{
    put_string(out, "[");
    for (size_t i = 0; i < count; i++) {
        put_string(out, i ? ", " : "");
        put_real(out, values[i * step]);
    }
    put_string(out, "]");
}

/* Otherwise a sparse schema's weights are spread out, with zeros for the unused indices. */
static bool lists_indices(const schema_t *schema)
{
    size_t width = schema_width(schema), outputs = schema_outputs(schema);
    bool fits = width <= LIMIT_FEATURES && outputs * (width + 1) <= LIMIT_PARAMETERS;
    return !fits || (outputs * width > SMALL_WIDTH && width > SPARE_RATIO * schema_features(schema));
}

static void put_indices(writer_t *out, const schema_t *schema)
{
    put_key(out, "indices");
    for (size_t feature = 0; feature < schema_features(schema); feature++) {
        char text[DECIMAL_SIZE];
        decimal_format((double)(schema_feature_place(schema, feature) + schema_index_base(schema)), text);
        put_string(out, feature ? ", " : "[");
        put_string(out, text);
    }
    put_string(out, "],\n  ");
}

static void put_zeros(writer_t *out, size_t count)
{
    uint8_t *text = writer_extend(out, 2 * count);
    for (size_t i = 0; text && i < count; i++) {
        text[2 * i] = '0';
        text[2 * i + 1] = ',';
    }
}

static void put_spread(writer_t *out, const schema_t *schema, const double *weights)
{
    size_t next = 0;
    put_string(out, "[");
    for (size_t feature = 0; feature < schema_features(schema); feature++) {
        size_t place = schema_feature_place(schema, feature);
        put_zeros(out, place - next);
        put_real(out, weights[feature]);
        put_string(out, ",");
        next = place + 1;
    }
    put_zeros(out, schema_width(schema) - next);
    if (!out->failed)
        out->data[out->size - 1] = ']';
}

json_t *model_describe(const model_t *model)
{
    int format = schema_suits_first_release(model->schema) && !lists_indices(model->schema)
                     ? MODEL_FIRST_FORMAT
                     : MODEL_LATEST_FORMAT;
    json_t *json = json_pack("{sisssfsfsbsI}", "format", format, "loss", loss_of_schema(model->schema)->name,
                             "l2", isfinite(model->penalty.l2) ? model->penalty.l2 : 0, "l1",
                             isfinite(model->penalty.l1) ? model->penalty.l1 : 0, "fit_intercept",
                             model->intercept, "features", (json_int_t)schema_width(model->schema));
    const char *shape = loss_shape_name(loss_of_schema(model->schema));
    if (json && (!shape || json_object_set_new(json, shape, json_real(model->shape)) == 0) &&
        schema_to_json(model->schema, json) &&
        (!model->training || json_object_set(json, "training", model->training) == 0) &&
        (!model->inference || json_object_set(json, "inference", model->inference) == 0))
        return json;
    json_decref(json);
    return NULL;
}

bool model_write(const model_t *model, writer_t *out)
{
    size_t features = schema_features(model->schema), outputs = schema_outputs(model->schema);
    json_t *json = model_describe(model), *value;
    const char *key;
    writer_attempt_t attempt = writer_attempt(out);
    out->failed |= !json;
    put_string(out, "{\n  ");
    json_object_foreach(json, key, value)
    {
        put_key(out, key);
        put_json(out, value, true);
        put_string(out, ",\n  ");
    }
    json_decref(json);
    bool listed = lists_indices(model->schema);
    if (listed)
        put_indices(out, model->schema);
    put_key(out, "intercept");
    put_reals(out, model->point + features, outputs, features + 1);
    put_string(out, ",\n  \"weights\": [");
    for (size_t output = 0; output < outputs; output++) {
        put_string(out, output ? ",\n    " : "\n    ");
        const double *weights = model->point + output * (features + 1);
        if (schema_is_sparse(model->schema) && !listed)
            put_spread(out, model->schema, weights);
        else
            put_reals(out, weights, features, 1);
    }
    put_string(out, "\n  ]\n}\n");
    return writer_conclude(out, attempt);
}
