/* A schema as keys of the model file. docs/model.md describes them. */
#include <math.h>

#include "common/alloc.h"
#include "data/schema/schema_private.h"

enum { TEXT_TYPE = ROLE_COUNT };

/* By role, and then for a feature that is text. */
static const char *const column_types[] = {"number", "label", "weight", "ignored", "text"};
static const char *const policies[] = {"fill", "error", "drop"};

static json_t *class_to_json(const schema_t *schema, size_t position)
{
    double number;
    if (!schema_class_number(schema, position, &number))
        return json_string(schema_class_name(schema, position));
    return number == floor(number) && fabs(number) < 1e15 ? json_integer((json_int_t)number)
                                                          : json_real(number);
}

static json_t *column_to_json(const schema_column_t *column)
{
    json_t *json = json_pack("{ssss}", "name", column->name, "type",
                             column_types[column->text ? TEXT_TYPE : column->role]);
    if (column->text) {
        json_t *values = json_array();
        for (size_t i = 0; i < column->values.count; i++) {
            const char *value = dict_key(&column->values, i);
            json_array_append_new(values, *value ? json_string(value) : json_null());
        }
        json_object_set_new(json, "values", values);
    } else if (column->role == ROLE_FEATURE) {
        json_object_set_new(json, "mean", json_real(column->mean));
    }
    if (column->words_are_missing)
        json_object_set_new(json, "words_are_missing", json_true());
    return json;
}

json_t *schema_describe(const schema_t *schema)
{
    json_t *classes = json_array();
    for (size_t i = 0; i < schema->classes.count; i++)
        json_array_append_new(classes, class_to_json(schema, i));
    if (schema->format == FORMAT_LIBSVM)
        return json_pack("{sssosssi}", "loss", schema->labels.loss, "classes", classes, "input", "libsvm",
                         "index_base", (int)schema->index_base);
    json_t *columns = json_array();
    for (size_t i = 0; i < schema->column_count; i++)
        json_array_append_new(columns, column_to_json(&schema->columns[i]));
    return json_pack("{sssosssbssso}", "loss", schema->labels.loss, "classes", classes, "input", "csv",
                     "header", schema->header, "missing", policies[schema->missing], "columns", columns);
}

void schema_to_json(const schema_t *schema, json_t *model)
{
    json_object_update_new(model, schema_describe(schema));
    if (schema->format != FORMAT_CSV)
        return;
    json_t *names = json_array();
    for (size_t feature = 0; feature < schema->features; feature++) {
        char *name = schema_feature_name(schema, feature);
        json_array_append_new(names, json_string(name));
        free(name);
    }
    json_object_set_new(model, "feature_names", names);
}

/* The position of a JSON string among the choices, or -1. */
static int find_choice(const json_t *json, const char *const *choices, size_t count)
{
    for (size_t i = 0; json_is_string(json) && i < count; i++)
        if (strcmp(json_string_value(json), choices[i]) == 0)
            return (int)i;
    return -1;
}

static bool read_classes(schema_t *schema, const json_t *classes, err_t *err)
{
    if (classes && !json_is_null(classes) && !json_is_array(classes))
        return err_fail(err, "`classes` must be a list");
    bool text = json_is_string(json_array_get(classes, 0));
    for (size_t i = 0; i < json_array_size(classes); i++) {
        const json_t *item = json_array_get(classes, i);
        if (text && json_is_string(item))
            dict_add_text(&schema->classes, json_string_value(item), 0);
        else if (!text && json_is_number(item))
            schema_add_numeric_class(schema, json_number_value(item), 0);
        if (schema->classes.count != i + 1)
            return err_fail(err, "`classes` must be distinct, and all numbers or all strings");
    }
    return true;
}

static bool read_values(schema_column_t *column, const json_t *values, err_t *err)
{
    for (size_t i = 0; i < json_array_size(values); i++) {
        const json_t *value = json_array_get(values, i);
        if (json_is_string(value) || json_is_null(value))
            dict_add_text(&column->values, json_is_null(value) ? MISSING_CATEGORY : json_string_value(value),
                          0);
        if (column->values.count != i + 1)
            return err_fail(err, "`values` must be distinct strings");
    }
    return column->values.count > 0 || err_fail(err, "a text column needs a list of `values`");
}

static bool read_column(schema_column_t *column, const json_t *json, err_t *err)
{
    const json_t *mean = json_object_get(json, "mean");
    int type = find_choice(json_object_get(json, "type"), column_types, COUNT_OF(column_types));
    column->name = must_strdup(json_string_value(json_object_get(json, "name")));
    if (!column->name || type < 0)
        return err_fail(err, "it needs a `name` and a known `type`");
    column->text = type == TEXT_TYPE;
    column->role = column->text ? ROLE_FEATURE : (column_role_t)type;
    column->words_are_missing = json_is_true(json_object_get(json, "words_are_missing"));
    column->mean = json_number_value(mean);
    if (column->text)
        return read_values(column, json_object_get(json, "values"), err);
    return column->role != ROLE_FEATURE || json_is_number(mean) ||
           err_fail(err, "a number column needs a `mean`");
}

static bool read_table(schema_t *schema, const json_t *model, err_t *err)
{
    const json_t *columns = json_object_get(model, "columns");
    int missing = find_choice(json_object_get(model, "missing"), policies, COUNT_OF(policies));
    size_t count = json_array_size(columns);
    if (missing < 0)
        return err_fail(err, "`missing` must be fill, error or drop");
    if (count == 0 || count > LIMIT_COLUMNS)
        return err_fail(err, "`columns` must be a list of 1 to %d columns", LIMIT_COLUMNS);
    schema->missing = missing;
    schema->header = !json_is_false(json_object_get(model, "header"));
    schema->columns = must_alloc(count, sizeof *schema->columns);
    for (size_t i = 0; i < count; i++)
        if (!read_column(&schema->columns[schema->column_count++], json_array_get(columns, i), err))
            return err_context(err, "column %zu", i + 1);
    return true;
}

static bool read_input(schema_t *schema, const json_t *model, err_t *err)
{
    static const char *const inputs[] = {"libsvm", "csv"};
    const json_t *input = json_object_get(model, "input"), *base = json_object_get(model, "index_base");
    int choice = input ? find_choice(input, inputs, COUNT_OF(inputs)) : 0;
    if (choice < 0)
        return err_fail(err, "`input` must be libsvm or csv");
    if (base && (!json_is_integer(base) || (uint64_t)json_integer_value(base) > 1))
        return err_fail(err, "`index_base` must be 0 or 1");
    schema->format = choice == 0 ? FORMAT_LIBSVM : FORMAT_CSV;
    schema->index_base = base ? (size_t)json_integer_value(base) : 1;
    return schema->format == FORMAT_LIBSVM || read_table(schema, model, err);
}

static bool read_schema(schema_t *schema, const json_t *model, size_t features,
                        label_domain_finder_t *find_domain, err_t *err)
{
    const char *loss = json_string_value(json_object_get(model, "loss"));
    if (!loss)
        return err_fail(err, "`loss` is missing");
    schema->labels = find_domain(loss);
    if (!schema->labels.loss)
        return err_fail(err, "unknown loss \"%s\"", name_shown(loss).text);
    schema->features = features;
    if (!read_classes(schema, json_object_get(model, "classes"), err) || !read_input(schema, model, err) ||
        !schema_complete(schema, err))
        return false;
    return schema->features == features ||
           err_fail(err, "`columns` make %zu features, not %zu", schema->features, features);
}

schema_t *schema_from_json(const json_t *model, size_t features, label_domain_finder_t *find_domain,
                           err_t *err)
{
    schema_t *schema = must_alloc(1, sizeof *schema);
    if (read_schema(schema, model, features, find_domain, err))
        return schema;
    schema_destroy(schema);
    return NULL;
}
