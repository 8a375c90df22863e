#include "model/inference.h"

#include <math.h>

#include "common/json_number.h"

const char *const error_kind_names[] = {"none", "classic", "robust", "clustered", NULL};
const char *const term_status_names[] = {"estimated", "aliased", "unbounded", NULL};

json_t *term_to_json(const schema_t *schema, size_t output, size_t feature)
{
    char *name = feature < schema_features(schema) ? schema_feature_name(schema, feature) : NULL;
    json_t *term = json_pack("{ssss*}", "name", name ? name : "(intercept)", "class",
                             schema_outputs(schema) > 1 ? schema_class_name(schema, output) : NULL);
    free(name);
    return term;
}

static json_t *describe_term(const inference_t *inference, const schema_t *schema, size_t output,
                             size_t feature)
{
    size_t at = output * (schema_features(schema) + 1) + feature;
    term_status_t status = inference->statuses[at];
    json_t *term = term_to_json(schema, output, feature), *rest;
    if (status == TERM_ESTIMATED)
        rest = json_pack("{soso}", "estimate", json_of_number(inference->estimates[at]), "standard_error",
                         json_of_number(inference->errors[at]));
    else
        rest = json_pack("{ss}", "status", term_status_names[status]);
    if (json_object_update_new(term, rest) == 0)
        return term;
    json_decref(term);
    return NULL;
}

static json_t *describe_terms(const inference_t *inference, const schema_t *schema)
{
    size_t features = schema_features(schema), outputs = schema_outputs(schema);
    json_t *terms = json_array();
    bool ok = true;
    for (size_t k = outputs > 1; k < outputs; k++)
        for (size_t place = !inference->intercept; ok && place <= features; place++)
            ok = json_array_append_new(
                     terms, describe_term(inference, schema, k, place ? place - 1 : features)) == 0;
    if (ok)
        return terms;
    json_decref(terms);
    return NULL;
}

/* The counts are sums of what peers sent. */
static json_int_t whole(double count)
{
    return count > 0 && count < 0x1p62 ? (json_int_t)count : 0;
}

json_t *inference_to_json(const inference_t *inference, const schema_t *schema)
{
    json_t *clusters =
        inference->kind == ERRORS_CLUSTERED ? json_integer(whole(inference->clusters)) : json_null();
    return json_pack(
        "{ss sI sI so sI so so so so sb sb so}", "standard_errors", error_kind_names[inference->kind], "rows",
        whole(inference->rows), "dropped_rows", (json_int_t)schema_rows_dropped(schema), "clusters", clusters,
        "rank", whole(inference->rank), "deviance", json_of_number(inference->deviance), "null_deviance",
        json_of_number(inference->null_deviance), "aic", json_of_number(inference->aic), "dispersion",
        json_of_number(inference->dispersion), "fitted_theta", inference->fitted_theta, "exact_fit",
        inference->exact_fit, "terms", describe_terms(inference, schema));
}
