#include "model/model_report.h"

#include <stdarg.h>
#include <string.h>

#include "common/alloc.h"
#include "common/json_number.h"
#include "model/inference.h"
#include "model/student.h"

enum { FEW_CLUSTERS = 30 }; /* the usual rule of thumb, below which clustered intervals cover too seldom */
static const double OVERDISPERSED =
    2; /* deviance for each degree of freedom; errors are then 40% too small */

typedef struct {
    const model_t *model;
    const loss_t *loss;
    const json_t *inference; /* or NULL */
    double freedom;          /* of the test; infinite for z */
    double critical;
    json_t *report;
    bool failed; /* for lack of memory */
} reporter_t;

static double number_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static ptrdiff_t position_among(const char *const *names, const char *name)
{
    for (ptrdiff_t i = 0; name && names[i]; i++)
        if (strcmp(names[i], name) == 0)
            return i;
    return -1;
}

static ptrdiff_t status_of(const json_t *term)
{
    return json_object_get(term, "status") ? position_among(term_status_names, text_at(term, "status"))
                                           : TERM_ESTIMATED;
}

static bool is_count(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_integer(value) && json_integer_value(value) >= 0;
}

static bool check_inference(const json_t *inference, err_t *err)
{
    const json_t *terms = json_object_get(inference, "terms");
    if (position_among(error_kind_names, text_at(inference, "standard_errors")) <= ERRORS_NONE ||
        !is_count(inference, "rows") || !is_count(inference, "rank") || !json_is_array(terms))
        return err_fail(err, "`inference` must have `standard_errors`, `rows`, `rank` and `terms`");
    for (size_t i = 0; i < json_array_size(terms); i++) {
        const json_t *term = json_array_get(terms, i);
        ptrdiff_t status = status_of(term);
        if (!text_at(term, "name") || status < 0 || number_at(term, "standard_error") < 0 ||
            (status == TERM_ESTIMATED && isnan(number_at(term, "estimate"))))
            return err_fail(
                err,
                "term %zu of `inference` must have a `name`, and an `estimate` or a `status`; its "
                "`standard_error` cannot be negative",
                i + 1);
    }
    return true;
}

static void set(reporter_t *reporter, json_t *object, const char *key, json_t *value)
{
    reporter->failed |= json_object_set_new(object, key, value) != 0;
}

static json_t *text_or_null(const char *text)
{
    return text ? json_string(text) : json_null();
}

static json_t *count_or_null(double count)
{
    return count >= 0 && count < 0x1p62 ? json_integer((json_int_t)count) : json_null();
}

/* What the exponential of a coefficient is, or NULL. Softmax has ratios only against a reference class. */
static const char *ratio_name(const reporter_t *reporter)
{
    if (reporter->loss->link == &logit_link || reporter->loss->link == &share_link)
        return reporter->inference || schema_outputs(reporter->model->schema) == 1 ? "odds ratio" : NULL;
    if (reporter->loss->link == &log_link)
        return reporter->loss->has_dispersion ? "mean ratio" : "rate ratio";
    return NULL;
}

/* It takes the term. */
static void add_coefficient(reporter_t *reporter, json_t *term, double estimate, double error,
                            term_status_t status)
{
    double statistic = error > 0 ? estimate / error : NAN, reach = reporter->critical * error;
    double ratio = ratio_name(reporter) ? 1 : NAN;
    const struct {
        const char *key;
        double value;
    } numbers[] = {
        {"estimate", estimate},
        {"standard_error", error},
        {"statistic", statistic},
        {"p_value", student_p_value(statistic, reporter->freedom)},
        {"low", estimate - reach},
        {"high", estimate + reach},
        {"ratio", ratio * exp(estimate)},
        {"ratio_low", ratio * exp(estimate - reach)},
        {"ratio_high", ratio * exp(estimate + reach)},
    };
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        set(reporter, term, numbers[i].key,
            json_of_number(status == TERM_ESTIMATED ? numbers[i].value : NAN));
    set(reporter, term, "status", json_string(term_status_names[status]));
    reporter->failed |= json_array_append_new(json_object_get(reporter->report, "coefficients"), term) != 0;
}

static void add_terms(reporter_t *reporter)
{
    const json_t *terms = json_object_get(reporter->inference, "terms");
    for (size_t i = 0; i < json_array_size(terms) && !reporter->failed; i++) {
        const json_t *term = json_array_get(terms, i);
        add_coefficient(
            reporter, json_pack("{ssss*}", "name", text_at(term, "name"), "class", text_at(term, "class")),
            number_at(term, "estimate"), number_at(term, "standard_error"), (term_status_t)status_of(term));
    }
}

static void add_weights(reporter_t *reporter)
{
    const model_t *model = reporter->model;
    size_t features = schema_features(model->schema);
    for (size_t k = 0; k < schema_outputs(model->schema); k++)
        for (size_t place = !model->intercept; place <= features && !reporter->failed; place++) {
            size_t feature = place ? place - 1 : features;
            add_coefficient(reporter, term_to_json(model->schema, k, feature),
                            model->point[k * (features + 1) + feature], NAN, TERM_ESTIMATED);
        }
}

static void add_model(reporter_t *reporter)
{
    const model_t *model = reporter->model;
    const schema_t *schema = model->schema;
    json_t *report = reporter->report;
    bool is_binary = schema_classes(schema) == 2 && schema_outputs(schema) == 1;
    bool has_reference = is_binary || (reporter->inference && schema_classes(schema) > 0);
    set(reporter, report, "loss", json_string(reporter->loss->name));
    set(reporter, report, "link", json_string(reporter->loss->link->name));
    set(reporter, report, "class", text_or_null(is_binary ? schema_class_name(schema, 1) : NULL));
    set(reporter, report, "reference_class",
        text_or_null(has_reference ? schema_class_name(schema, 0) : NULL));
    set(reporter, report, "l2", json_of_number(model->penalty.l2));
    set(reporter, report, "l1", json_of_number(model->penalty.l1));
    set(reporter, report, "theta",
        json_of_number(reporter->loss->shape == SHAPE_THETA && model->shape < MOST_THETA ? model->shape
                                                                                         : NAN));
    set(reporter, report, "power", json_of_number(reporter->loss->shape == SHAPE_POWER ? model->shape : NAN));
    set(reporter, report, "ratio", text_or_null(ratio_name(reporter)));
}

static void add_fit(reporter_t *reporter, double level)
{
    static const char *const measures[] = {"deviance", "null_deviance", "aic", "dispersion"};
    const model_t *model = reporter->model;
    const json_t *inference = reporter->inference;
    json_t *report = reporter->report;
    double rows = number_at(inference ? inference : model->training, "rows");
    double contrasts = fmax((double)schema_outputs(model->schema) - 1, 1);
    double residual = contrasts * rows - number_at(inference, "rank");
    reporter->freedom = reporter->loss->has_dispersion ? residual : INFINITY;
    reporter->critical = student_critical(1 - level, reporter->freedom);
    set(reporter, report, "standard_errors", text_or_null(text_at(inference, "standard_errors")));
    set(reporter, report, "test",
        text_or_null(!inference                       ? NULL
                     : reporter->loss->has_dispersion ? "t"
                                                      : "z"));
    set(reporter, report, "level", json_of_number(inference ? level : NAN));
    set(reporter, report, "rows", count_or_null(rows));
    set(reporter, report, "dropped_rows", count_or_null(number_at(inference, "dropped_rows")));
    set(reporter, report, "clusters", count_or_null(number_at(inference, "clusters")));
    set(reporter, report, "residual_df", count_or_null(residual));
    set(reporter, report, "null_df", count_or_null(inference ? contrasts * (rows - model->intercept) : NAN));
    for (size_t i = 0; i < COUNT_OF(measures); i++)
        set(reporter, report, measures[i], json_of_number(number_at(inference, measures[i])));
}

static void add_validation(reporter_t *reporter)
{
    const json_t *training = reporter->model->training;
    json_t *scores = json_object_get(training, "scores");
    set(reporter, reporter->report, "folds", count_or_null(number_at(training, "folds")));
    set(reporter, reporter->report, "scores", json_is_array(scores) ? json_deep_copy(scores) : json_array());
}

PRINTF_LIKE(2) static void add_note(reporter_t *reporter, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    reporter->failed |= json_array_append_new(json_object_get(reporter->report, "notes"),
                                              json_vsprintf(format, arguments)) != 0;
    va_end(arguments);
}

static void note_terms(reporter_t *reporter)
{
    const json_t *terms = json_object_get(reporter->inference, "terms");
    size_t aliased = 0, unbounded = 0, without_error = 0;
    for (size_t i = 0; i < json_array_size(terms); i++) {
        const json_t *term = json_array_get(terms, i);
        aliased += status_of(term) == TERM_ALIASED;
        unbounded += status_of(term) == TERM_UNBOUNDED;
        without_error += status_of(term) == TERM_ESTIMATED && isnan(number_at(term, "standard_error"));
    }
    if (aliased > 0)
        add_note(reporter, "%zu %s aliased: other terms explain such a column, so the fit leaves it out.",
                 aliased, aliased == 1 ? "term is" : "terms are");
    if (unbounded > 0)
        add_note(reporter,
                 "%zu %s no finite estimate: some rows are predicted perfectly, and fit ever better as such "
                 "a term "
                 "grows. The other terms are estimated from the other rows.",
                 unbounded, unbounded == 1 ? "term has" : "terms have");
    if (without_error > 0)
        add_note(reporter, "%zu %s no standard error, since the fit leaves no residuals to measure one by.",
                 without_error, without_error == 1 ? "term has" : "terms have");
}

static void note_doubts(reporter_t *reporter)
{
    const json_t *report = reporter->report;
    double clusters = number_at(report, "clusters");
    double spread = number_at(report, "deviance") / number_at(report, "residual_df");
    bool counts = reporter->loss == loss_find("poisson") || reporter->loss->target == TARGET_SHARE;
    if (reporter->loss->shape == SHAPE_THETA && reporter->model->shape >= MOST_THETA)
        add_note(reporter, "Theta has no finite estimate, since the counts vary no more than Poisson's.");
    if (clusters < FEW_CLUSTERS)
        add_note(reporter, "With only %.0f clusters, clustered errors tend to be too small.", clusters);
    if (counts && isfinite(spread) && spread > OVERDISPERSED &&
        position_among(error_kind_names, text_at(report, "standard_errors")) == ERRORS_CLASSIC)
        add_note(reporter,
                 "The deviance is %.1f times its degrees of freedom, so the counts vary more than the model "
                 "allows "
                 "and these errors are too small; consider standard_errors: robust.",
                 spread);
}

static bool has_levels(const schema_t *schema)
{
    for (size_t j = 1; j < schema_features(schema) && schema_feature_column(schema, j); j++)
        if (schema_feature_column(schema, j) == schema_feature_column(schema, j - 1))
            return true;
    return false;
}

static void add_notes(reporter_t *reporter)
{
    const model_t *model = reporter->model;
    const char *status = text_at(model->training, "status");
    if (reporter->inference) {
        note_terms(reporter);
        note_doubts(reporter);
        return;
    }
    if (status && strcmp(status, "converged") != 0)
        add_note(reporter, "The fit ended before it converged (%.40s), so these weights are not the optimum.",
                 status);
    if (!penalty_is_none(model->penalty))
        add_note(reporter, "The penalty draws these weights toward zero.");
    if (has_levels(model->schema))
        add_note(reporter,
                 "Where all of a text column's levels have weights, only their differences mean anything.");
    if (loss_has_likelihood(reporter->loss))
        add_note(reporter,
                 "The model has no standard errors. For those, train with standard_errors: classic.");
}

json_t *model_report(const model_t *model, double level, err_t *err)
{
    if (!(level > 0 && level < 1)) {
        err_set(err, ERR_USAGE, "the level of an interval must be between 0 and 1");
        return NULL;
    }
    if (model->inference && !check_inference(model->inference, err))
        return NULL;
    reporter_t reporter = {model, loss_of_schema(model->schema), model->inference, .report = json_object()};
    add_model(&reporter);
    add_fit(&reporter, level);
    set(&reporter, reporter.report, "notes", json_array());
    set(&reporter, reporter.report, "coefficients", json_array());
    add_notes(&reporter);
    if (model->inference)
        add_terms(&reporter);
    else
        add_weights(&reporter);
    add_validation(&reporter);
    if (!reporter.failed)
        return reporter.report;
    json_decref(reporter.report);
    err_set(err, ERR_FAILED, "out of memory for the report");
    return NULL;
}
