/* A schema as keys of the model file. docs/model.md describes them. */
#include <math.h>

#include "common/alloc.h"
#include "common/limits.h"
#include "data/schema/schema_private.h"

enum { TEXT_TYPE = ROLE_COUNT };

/* By role, and then for a feature that is text. Scoring has no use for clusters, so that column is ignored,
 * and has a mark that the first release passes over. */
static const char *const column_types[] = {"number",   "label",  "weight",  "ignored", "offset",
                                           "exposure", "trials", "ignored", "text"};
static const char *const policies[] = {"fill", "error", "drop"};

static json_t *class_to_json(const schema_t *schema, size_t position)
{
    double number;
    if (!schema_class_number(schema, position, &number))
        return json_string(schema_class_name(schema, position));
    return number == floor(number) && fabs(number) < 1e15 ? json_integer((json_int_t)number)
                                                          : json_real(number);
}

/* These take both values, and give NULL if either is NULL or memory runs out. */
static json_t *with_item(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static json_t *with_key(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *level_to_json(const schema_column_t *column, size_t level)
{
    const char *value = dict_key(&column->values, level);
    return *value ? json_string(value) : json_null();
}

static json_t *column_to_json(const schema_column_t *column)
{
    json_t *json = json_pack("{ssss}", "name", column->name, "type",
                             column_types[column->text ? TEXT_TYPE : column->role]);
    if (column->text) {
        json_t *values = json_array();
        for (size_t i = column->skipped; values && i < column->values.count; i++)
            values = with_item(values, level_to_json(column, i));
        json = with_key(json, "values", values);
    } else if (column->role == ROLE_FEATURE) {
        json = with_key(json, "mean", json_real(column->mean));
    }
    if (column->has_reference)
        json = with_key(json, "reference", level_to_json(column, 0));
    if (column->role == ROLE_CLUSTERS)
        json = with_key(json, "clusters", json_true());
    if (column->as_written)
        json = with_key(json, "as_written", json_true());
    if (column->truths)
        json = with_key(json, "truths", json_true());
    if (column->unit)
        json = with_key(json, "unit", json_string(column->unit));
    return column->words_are_missing ? with_key(json, "words_are_missing", json_true()) : json;
}

static json_t *with_spellings(json_t *json, const schema_t *schema)
{
    if (schema->point)
        json = with_key(json, "decimal", json_stringn(&schema->point, 1));
    if (schema->quoted_commas)
        json = with_key(json, "quoted_commas", json_true());
    if (schema->missing_values.count == 0)
        return json;
    json_t *codes = json_array();
    for (size_t i = 0; i < schema->missing_values.count; i++)
        codes = with_item(codes, json_string(schema->missing_values.items[i]));
    return with_key(json, "missing_values", codes);
}

static json_t *with_interactions(json_t *json, const schema_t *schema)
{
    if (schema->interaction_count == 0)
        return json;
    json_t *terms = json_array();
    for (size_t i = 0; i < schema->interaction_count; i++) {
        const interaction_t *term = &schema->interactions[i];
        json_t *names = json_array();
        for (size_t k = 0; k < term->count; k++)
            names = with_item(names, json_string(schema->columns[term->factors[k].column].name));
        terms = with_item(terms, names);
    }
    return with_key(json, "interactions", terms);
}

json_t *schema_describe(const schema_t *schema)
{
    json_t *classes = json_array();
    for (size_t i = 0; classes && i < schema->classes.count; i++)
        classes = with_item(classes, class_to_json(schema, i));
    json_t *json = with_key(json_pack("{ss}", "loss", schema->labels.loss), "classes", classes);
    json = with_key(json, "input", json_string(schema->format == FORMAT_LIBSVM ? "libsvm" : "csv"));
    if (schema->format == FORMAT_LIBSVM)
        return with_key(json, "index_base", json_integer((json_int_t)schema->index_base));
    json_t *columns = json_array();
    for (size_t i = 0; columns && i < schema->column_count; i++)
        columns = with_item(columns, column_to_json(&schema->columns[i]));
    json = with_key(json, "header", json_boolean(schema->header));
    json = with_key(json, "missing", json_string(policies[schema->missing]));
    return with_interactions(with_key(with_spellings(json, schema), "columns", columns), schema);
}

bool schema_to_json(const schema_t *schema, json_t *model)
{
    if (json_object_update_new(model, schema_describe(schema)) != 0)
        return false;
    if (schema->format != FORMAT_CSV)
        return true;
    json_t *names = json_array();
    for (size_t feature = 0; names && feature < schema->features; feature++) {
        char *name = schema_feature_name(schema, feature);
        names = with_item(names, json_string(name));
        free(name);
    }
    return json_object_set_new(model, "feature_names", names) == 0;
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
        if (!schema_classes_are_whole(schema, err))
            return false;
        if (schema->classes.count != i + 1)
            return err_fail(err, "`classes` must be distinct, and all numbers or all strings");
    }
    return true;
}

static bool read_value(schema_column_t *column, const json_t *value, err_t *err)
{
    size_t before = column->values.count;
    if (json_is_string(value) || json_is_null(value))
        dict_add_text(&column->values, json_is_null(value) ? MISSING_CATEGORY : json_string_value(value), 0);
    return dict_is_whole(&column->values, err) &&
           (column->values.count > before || err_fail(err, "`values` must be distinct strings"));
}

/* A reference level that has a feature after all is the first of the values too. */
static bool read_values(schema_column_t *column, const json_t *values, const json_t *reference, err_t *err)
{
    column->has_reference = reference != NULL;
    column->skipped = reference && !json_equal(reference, json_array_get(values, 0));
    if (column->skipped && !read_value(column, reference, err))
        return false;
    for (size_t i = 0; i < json_array_size(values); i++)
        if (!read_value(column, json_array_get(values, i), err))
            return false;
    return column->values.count > 0 || err_fail(err, "a text column needs a list of `values`");
}

static bool read_column(schema_column_t *column, const json_t *json, err_t *err)
{
    const json_t *mean = json_object_get(json, "mean");
    int type = find_choice(json_object_get(json, "type"), column_types, COUNT_OF(column_types));
    const char *name = json_string_value(json_object_get(json, "name"));
    if (!name || type < 0)
        return err_fail(err, "it needs a `name` and a known `type`");
    if (!(column->name = name_try_copy(name, err)))
        return false;
    column->text = type == TEXT_TYPE;
    column->role = column->text ? ROLE_FEATURE : (column_role_t)type;
    if (column->role == ROLE_IGNORED && json_is_true(json_object_get(json, "clusters")))
        column->role = ROLE_CLUSTERS;
    column->words_are_missing = json_is_true(json_object_get(json, "words_are_missing"));
    column->as_written = json_is_true(json_object_get(json, "as_written"));
    column->truths = json_is_true(json_object_get(json, "truths"));
    const char *unit = json_string_value(json_object_get(json, "unit"));
    if (unit && !(column->unit = name_try_copy(unit, err)))
        return false;
    column->mean = json_number_value(mean);
    if (column->text)
        return read_values(column, json_object_get(json, "values"), json_object_get(json, "reference"), err);
    return column->role != ROLE_FEATURE || json_is_number(mean) ||
           err_fail(err, "a number column needs a `mean`");
}

static bool read_spellings(schema_t *schema, const json_t *model, err_t *err)
{
    static const char *const marks[] = {".", ","};
    const json_t *decimal = json_object_get(model, "decimal"),
                 *codes = json_object_get(model, "missing_values");
    int mark = find_choice(decimal, marks, COUNT_OF(marks));
    if (decimal && mark < 0)
        return err_fail(err, "`decimal` must be \".\" or \",\"");
    schema->point = (char)(decimal ? *marks[mark] : 0);
    schema->quoted_commas = json_is_true(json_object_get(model, "quoted_commas"));
    bool sound = !codes || json_is_array(codes);
    for (size_t i = 0; sound && i < json_array_size(codes); i++) {
        const char *code = json_string_value(json_array_get(codes, i));
        sound = code != NULL;
        if (code && !names_try_add(&schema->missing_values, name_try_copy(code, err), err))
            return false;
    }
    return sound || err_fail(err, "`missing_values` must be a list of strings");
}

static bool read_interaction(schema_t *schema, const json_t *names, err_t *err)
{
    interaction_t term = {.count = json_array_size(names)};
    if (term.count > LIMIT_FACTORS)
        return err_fail(err, "it has more than the limit of %d columns", LIMIT_FACTORS);
    for (size_t i = 0; i < term.count; i++) {
        const char *name = json_string_value(json_array_get(names, i));
        ptrdiff_t column = name ? name_index_find(&schema->index, name) : -1;
        if (column < 0)
            return err_fail(err, "it must be a list of the columns' names");
        term.factors[i].column = (size_t)column;
    }
    return schema_add_interaction(schema, term, err);
}

static bool read_interactions(schema_t *schema, const json_t *terms, err_t *err)
{
    if (terms && (!json_is_array(terms) || json_array_size(terms) > LIMIT_INTERACTIONS))
        return err_fail(err, "`interactions` must be a list of up to %d", LIMIT_INTERACTIONS);
    for (size_t i = 0; i < json_array_size(terms); i++) {
        if (!read_interaction(schema, json_array_get(terms, i), err)) {
            err->kind = ERR_FAILED;
            return err_context(err, "interaction %zu", i + 1);
        }
    }
    return true;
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
    if (!(schema->columns = try_alloc(count, sizeof *schema->columns, err)))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!read_column(&schema->columns[schema->column_count++], json_array_get(columns, i), err))
            return err_context(err, "column %zu", i + 1);
    return read_spellings(schema, model, err) && schema_index_columns(schema, err) &&
           read_interactions(schema, json_object_get(model, "interactions"), err);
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
    if (!find_domain(loss).loss)
        return err_fail(err, "unknown loss \"%s\"", name_shown(loss).text);
    schema->features = features;
    if (!read_classes(schema, json_object_get(model, "classes"), err) || !read_input(schema, model, err) ||
        !schema_take_loss(schema, find_domain(loss), err) || !schema_complete(schema, err))
        return false;
    return schema->features == features ||
           err_fail(err, "`columns` make %zu features, not %zu", schema->features, features);
}

schema_t *schema_of_description(const json_t *json, size_t features, size_t width, tally_t *indices,
                                label_domain_finder_t *find_domain, err_t *err)
{
    schema_t *schema = must_alloc(1, sizeof *schema);
    schema->width = width;
    schema->indices = *indices;
    *indices = (tally_t){0};
    if (read_schema(schema, json, features, find_domain, err))
        return schema;
    schema_destroy(schema);
    return NULL;
}

static bool read_indices(const json_t *list, tally_t *indices, err_t *err)
{
    json_int_t previous = -1;
    bool sound = !list || json_array_size(list) > 0;
    for (size_t i = 0; sound && i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        sound = json_is_integer(item) && json_integer_value(item) > previous &&
                json_integer_value(item) <= LIMIT_INDEX;
        previous = json_integer_value(item);
        if (sound)
            tally_insert(indices, (double)previous, 0);
    }
    return (sound || err_fail(err, "`indices` must be a list of ascending whole numbers")) &&
           (!indices->failed || err_fail(err, "out of memory"));
}

schema_t *schema_from_json(const json_t *model, size_t features, bool sparse,
                           label_domain_finder_t *find_domain, err_t *err)
{
    tally_t indices = {0};
    size_t width = (size_t)json_integer_value(json_object_get(model, "features"));
    schema_t *schema = read_indices(sparse ? json_object_get(model, "indices") : NULL, &indices, err)
                           ? schema_of_description(model, features, width, &indices, find_domain, err)
                           : NULL;
    tally_release(&indices);
    return schema;
}
