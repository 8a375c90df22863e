/* Loads a model's JSON. Jansson would take 40 bytes for each weight, so the weights are read here, and it is
 * given the rest of the text. */
#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "common/file.h"
#include "common/limits.h"
#include "model/model.h"

#define LONGEST_MODEL ((size_t)LIMIT_PARAMETERS * 48)

enum { LONGEST_NUMBER = 400 }; /* any double fits, even without an exponent */

typedef struct {
    const char *at, *end;
} cursor_t;

typedef struct {
    double
        *point; /* each row with a place for its intercept; zeros are never written, so they take no memory */
    size_t count, room;
    size_t rows, features;
} weights_t;

/* Skips white space, and then the character if it is next. */
static bool take(cursor_t *cursor, char wanted)
{
    while (cursor->at < cursor->end && *cursor->at && *cursor->at <= ' ' && strchr(" \t\r\n", *cursor->at))
        cursor->at++;
    bool found = cursor->at < cursor->end && *cursor->at == wanted;
    cursor->at += found;
    return found;
}

/* Moves to the value of the outer object's `weights`. */
static bool find_weights(cursor_t *cursor)
{
    static const char key[] = "\"weights\"";
    for (ptrdiff_t depth = 0; cursor->at < cursor->end;) {
        const char *start = cursor->at++;
        depth += (*start == '{' || *start == '[') - (*start == '}' || *start == ']');
        if (*start != '"')
            continue;
        for (bool escaped = false; cursor->at < cursor->end && (*cursor->at++ != '"' || escaped);)
            escaped = !escaped && cursor->at[-1] == '\\';
        if (depth == 1 && cursor->at - start == sizeof key - 1 && memcmp(start, key, sizeof key - 1) == 0 &&
            take(cursor, ':'))
            return true;
    }
    return false;
}

static bool ends_number(char c)
{
    return c <= ' ' || c == ',' || c == ']';
}

static bool take_number(cursor_t *cursor, double *value)
{
    *value = 0;
    if (cursor->end - cursor->at > 1 && cursor->at[0] == '0' && cursor->at[1] == ',') { /* an unused index */
        cursor->at++;
        return true;
    }
    char text[LONGEST_NUMBER + 1];
    size_t size = 0;
    if (take(cursor, '+'))
        return false;
    while (size < LONGEST_NUMBER && cursor->at < cursor->end && !ends_number(*cursor->at))
        text[size++] = *cursor->at++;
    text[size] = '\0';
    return decimal_parse(text, value);
}

static bool malformed_weights(err_t *err)
{
    return err_fail(err, "`weights` must be a list of rows of finite numbers");
}

static bool add_weight(weights_t *weights, double value, err_t *err)
{
    if (weights->count == weights->room)
        return err_fail(err, "there are more weights than the limit of %d", LIMIT_PARAMETERS);
    if (value != 0 || signbit(value))
        weights->point[weights->count] = value;
    weights->count++;
    return true;
}

/* A comma or a bracket comes before each weight, and a row's bracket also counts for its intercept. */
static bool reserve_weights(const cursor_t *cursor, weights_t *weights, err_t *err)
{
    size_t most = 0;
    for (const char *at = cursor->at; at < cursor->end; at++)
        most += (*at == ',') + 2 * (*at == '[');
    weights->room = min_size(most, LIMIT_PARAMETERS);
    return (weights->point = try_alloc(weights->room, sizeof *weights->point, err)) != NULL;
}

static bool take_row(cursor_t *cursor, weights_t *weights, err_t *err)
{
    if (!take(cursor, '['))
        return malformed_weights(err);
    size_t count = 0;
    for (double value; !take(cursor, ']'); count++) {
        if ((count > 0 && !take(cursor, ',')) || !take_number(cursor, &value))
            return malformed_weights(err);
        if (!add_weight(weights, value, err))
            return false;
    }
    if (weights->rows++ > 0 && count != weights->features)
        return err_fail(err, "the rows of `weights` differ in length");
    weights->features = count;
    return add_weight(weights, 0, err);
}

static bool take_weights(cursor_t *cursor, weights_t *weights, err_t *err)
{
    if (!take(cursor, '['))
        return malformed_weights(err);
    if (!reserve_weights(cursor, weights, err))
        return false;
    do {
        if (!take_row(cursor, weights, err))
            return cursor->at == cursor->end ? err_fail(err, "the text is truncated inside `weights`")
                                             : false;
    } while (take(cursor, ','));
    return take(cursor, ']') || malformed_weights(err);
}

/* The JSON with 0 in place of the text from `begin` to `end`, whose lines are kept for messages. */
static json_t *parse_rest(const char *text, size_t size, const char *begin, const char *end, err_t *err)
{
    writer_t rest = {.may_fail = true};
    put_raw(&rest, text, (size_t)(begin - text));
    if (begin < end)
        put_u8(&rest, '0');
    for (const char *at = begin; at < end && (at = memchr(at, '\n', (size_t)(end - at))); at++)
        put_u8(&rest, '\n');
    put_raw(&rest, end, (size_t)(text + size - end));
    if (rest.failed) {
        writer_release(&rest);
        err_set(err, ERR_FAILED, "out of memory");
        return NULL;
    }
    json_error_t error;
    json_t *json = json_loadb(rest.data ? (char *)rest.data : "", rest.size, JSON_REJECT_DUPLICATES, &error);
    if (!json && (!*error.text || json_error_code(&error) == json_error_out_of_memory))
        err_set(err, ERR_FAILED, "out of memory"); /* Jansson seldom gives that a text */
    else if (!json)
        err_set(err, ERR_FAILED, "not a model: invalid JSON at line %d: %s", error.line, error.text);
    writer_release(&rest);
    return json;
}

static bool check_format(const json_t *json, err_t *err)
{
    const json_t *format = json_object_get(json, "format");
    if (!json_is_number(format))
        return err_fail(err, "not a model: it has no `format` number");
    double number = json_number_value(format);
    return number == MODEL_FIRST_FORMAT || number == MODEL_LATEST_FORMAT ||
           err_fail(err, "the model has format %g, and this version reads formats %d and %d", number,
                    MODEL_FIRST_FORMAT, MODEL_LATEST_FORMAT);
}

static bool read_penalty(const json_t *json, const char *key, bool required, double *value, err_t *err)
{
    const json_t *penalty = json_object_get(json, key);
    *value = json_number_value(penalty);
    return (json_is_number(penalty) && *value >= 0) || (!penalty && !required) ||
           err_fail(err, "`%s` must be a number that is not negative", key);
}

static bool read_intercepts(model_t *model, const json_t *json, size_t rows, err_t *err)
{
    const json_t *intercepts = json_object_get(json, "intercept");
    size_t outputs = schema_outputs(model->schema), features = schema_features(model->schema);
    if (rows != outputs)
        return err_fail(err, "`weights` has %zu rows, but the loss and classes need %zu", rows, outputs);
    for (size_t i = 0; i < outputs; i++) {
        if (json_array_size(intercepts) != outputs || !json_is_number(json_array_get(intercepts, i)))
            return err_fail(err, "`intercept` must be a list with a number for each row of `weights`");
        model->point[i * (features + 1) + features] = json_number_value(json_array_get(intercepts, i));
    }
    model->intercept = !json_is_false(json_object_get(json, "fit_intercept"));
    return true;
}

static bool read_shape(model_t *model, const json_t *json, err_t *err)
{
    const loss_t *loss = loss_of_schema(model->schema);
    const char *key = loss_shape_name(loss);
    model->shape = key ? json_number_value(json_object_get(json, key)) : 0;
    return loss_takes_shape(loss, model->shape) ||
           err_fail(err, "`%s` is missing, or is not a number that %s loss takes", key, loss->name);
}

static bool read_keys(model_t *model, const json_t *json, const weights_t *weights, err_t *err)
{
    const json_t *features = json_object_get(json, "features");
    json_t *training = json_object_get(json, "training");
    if (weights->rows == 0)
        return err_fail(err, "`weights` is missing");
    bool sparse = json_number_value(json_object_get(json, "format")) > MODEL_FIRST_FORMAT &&
                  json_object_get(json, "indices");
    if (!sparse && features && json_number_value(features) != (double)weights->features)
        return err_fail(err, "`features` does not match the %zu weights in each row", weights->features);
    model->training = json_is_object(training) ? json_incref(training) : NULL;
    model->inference = json_incref(json_object_get(json, "inference"));
    return read_penalty(json, "l2", true, &model->penalty.l2, err) &&
           read_penalty(json, "l1", false, &model->penalty.l1, err) &&
           (model->schema = schema_from_json(json, weights->features, sparse, loss_label_domain, err)) &&
           read_shape(model, json, err) && read_intercepts(model, json, weights->rows, err);
}

model_t *model_parse(const char *text, size_t size, err_t *err)
{
    size_t mark = size >= 3 && memcmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    cursor_t cursor = {text + mark, text + size};
    weights_t weights = {0};
    bool found = find_weights(&cursor);
    const char *begin = cursor.at;
    json_t *json = NULL;
    if (!found || take_weights(&cursor, &weights, err))
        json = parse_rest(text + mark, size - mark, begin, cursor.at, err);
    model_t *model = must_alloc(1, sizeof *model);
    model->point = weights.point;
    if (!json || !check_format(json, err) || !read_keys(model, json, &weights, err)) {
        model_destroy(model);
        model = NULL;
    }
    json_decref(json);
    return model;
}

model_t *model_load(const char *path, err_t *err)
{
    size_t size;
    char *text = file_read(path, LONGEST_MODEL, &size, err);
    if (!text)
        return NULL;
    model_t *model = model_parse(text, size, err);
    if (!model)
        err_prefix(err, "%s", path);
    free(text);
    return model;
}
