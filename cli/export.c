/* daveqn export: a model in another program's format. */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "cli/cell.h"
#include "cli/command.h"
#include "cli/console.h"
#include "common/alloc.h"
#include "common/limits.h"
#include "common/text.h"
#include "model/model.h"

typedef struct {
    int format;
} export_options_t;

/* The intercept follows the last feature. */
static double weight_of(const model_t *model, size_t output, size_t feature)
{
    return model->point[output * (schema_features(model->schema) + 1) + feature];
}

static void print_cell(const char *before, const char *text)
{
    char *cell = cell_of_text(text);
    printf("%s%s", before, cell);
    free(cell);
}

/* An offset is a term whose weight is 1, so a table without it would score wrongly. */
static void print_fixed_term(const char *function, const char *column)
{
    if (!column)
        return;
    char *name = must_format("%s(%s)", function, column);
    print_cell("", name);
    puts(",1");
    free(name);
}

static bool export_csv(const model_t *model, err_t *err)
{
    (void)err;
    const schema_t *schema = model->schema;
    size_t features = schema_features(schema), outputs = schema_outputs(schema);
    fputs("feature", stdout);
    for (size_t output = 0; output < outputs; output++)
        print_cell(",", outputs > 1 ? schema_class_name(schema, output) : "weight");
    putchar('\n');
    for (size_t feature = 0; feature < features + model->intercept; feature++) {
        char *name = feature < features ? schema_feature_name(schema, feature) : must_strdup("(intercept)");
        print_cell("", name);
        free(name);
        for (size_t output = 0; output < outputs; output++)
            printf(",%s", text_number(weight_of(model, output, feature)).text);
        putchar('\n');
    }
    print_fixed_term("offset", schema_offset_column(schema));
    print_fixed_term("log", schema_exposure_column(schema));
    return true;
}

static bool has_integer_classes(const schema_t *schema)
{
    double number;
    for (size_t i = 0; i < schema_classes(schema); i++)
        if (!schema_class_number(schema, i, &number) || number != floor(number) || fabs(number) > INT_MAX)
            return false;
    return true;
}

/* With two classes, LIBLINEAR's positive score picks the first label and ours the second. */
static void print_labels(const schema_t *schema)
{
    size_t classes = schema_classes(schema);
    bool integers = has_integer_classes(schema);
    for (size_t i = 0; !integers && i < classes; i++)
        console_say("LIBLINEAR's labels are integers: %zu stands for %s", i, schema_class_name(schema, i));
    fputs("label", stdout);
    for (size_t i = 0; i < classes; i++) {
        size_t position = classes == 2 ? 1 - i : i;
        double label = (double)position;
        if (integers)
            schema_class_number(schema, position, &label);
        printf(" %d", (int)label);
    }
    putchar('\n');
}

static void warn_of_indices(const schema_t *schema)
{
    if (schema_format(schema) == FORMAT_CSV)
        console_say("LIBLINEAR's indices count the features in the order that --format csv lists them");
    else if (schema_index_base(schema) == 0)
        console_say("LIBLINEAR's indices start at 1, so add 1 to each index of this model's files");
}

/* Two classes always take one column. */
static void print_weights(const model_t *model, size_t feature)
{
    size_t outputs = schema_outputs(model->schema);
    if (outputs == 2)
        printf("%.17g ", weight_of(model, 1, feature) - weight_of(model, 0, feature));
    for (size_t output = 0; outputs != 2 && output < outputs; output++)
        printf("%.17g ", weight_of(model, output, feature));
    putchar('\n');
}

static void print_zeros(size_t outputs)
{
    for (size_t output = 0; output < (outputs == 2 ? 1 : outputs); output++)
        fputs("0 ", stdout);
    putchar('\n');
}

static bool export_liblinear(const model_t *model, err_t *err)
{
    const schema_t *schema = model->schema;
    const loss_t *loss = loss_of_schema(schema);
    size_t features = schema_features(schema), outputs = schema_outputs(schema),
           classes = schema_classes(schema);
    if (schema_has_offset(schema))
        return err_usage(err, "LIBLINEAR's file cannot hold an offset or an exposure; try --format csv");
    if (!loss->liblinear_solver)
        return err_usage(err, "LIBLINEAR has no model like the %s loss%s; try --format csv", loss->name,
                         loss->target == TARGET_SHARE ? " with trials" : "");
    if (schema_width(schema) > LIMIT_FEATURES)
        return err_usage(err, "LIBLINEAR's file would need a line for each of %s indices; try --format csv",
                         text_count(schema_width(schema)).text);
    warn_of_indices(schema);
    printf("solver_type %s\nnr_class %zu\n", loss->liblinear_solver, max_size(classes, 2));
    if (classes > 0)
        print_labels(schema);
    printf("nr_feature %zu\nbias %d\nw\n", schema_width(schema), model->intercept ? 1 : -1);
    size_t feature = 0;
    for (size_t place = 0; place < schema_width(schema); place++)
        if (feature < features && schema_feature_place(schema, feature) == place)
            print_weights(model, feature++);
        else
            print_zeros(outputs);
    if (model->intercept)
        print_weights(model, features);
    return true;
}

static const char *const format_names[] = {"csv", "liblinear", NULL};
static bool (*const exporters[])(const model_t *model, err_t *err) = {export_csv, export_liblinear};

static outcome_t run(void *values, names_t operands, err_t *err)
{
    const export_options_t *options = values;
    model_t *model = model_load(operands.items[0], err);
    if (!model)
        return OUTCOME_ERROR;
    bool ok = exporters[options->format](model, err);
    model_destroy(model);
    return outcome_of(ok);
}

static const option_t rows[] = {
    {"format", &option_choice, offsetof(export_options_t, format), "FORMAT", "csv",
     .help = "Named coefficients, or a model file for liblinear-predict.", .choices = format_names},
    {0},
};

static const option_group_t groups[] = {{"Options", .options = rows}, {0}};

const subcommand_t export_command = {
    {"daveqn export", "MODEL [--format FORMAT]", "Print a model in another format.", groups,
     .min_operands = 1, .max_operands = 1},
    sizeof(export_options_t),
    run,
};
