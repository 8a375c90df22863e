#include "solver/master/class_weights.h"

#include <math.h>

#include "common/alloc.h"

static void balance(const schema_t *schema, double *weights)
{
    size_t classes = schema_classes(schema);
    double total = 0;
    for (size_t k = 0; k < classes; k++)
        total += schema_class_mass(schema, k);
    for (size_t k = 0; k < classes; k++)
        weights[k] = total / ((double)classes * schema_class_mass(schema, k));
}

static bool assign(const class_weights_t *given, const schema_t *schema, double *weights, err_t *err)
{
    for (size_t k = 0; k < schema_classes(schema); k++)
        weights[k] = 1;
    for (size_t i = 0; i < given->classes.count; i++) {
        ptrdiff_t position = schema_find_class(schema, given->classes.items[i]);
        if (position < 0)
            return err_usage(err, "class_weight: no row has the label '%s'", given->classes.items[i]);
        weights[position] = given->weights[i];
    }
    return true;
}

/* A class with no weight would drive its intercept down for ever. */
static bool all_count(const schema_t *schema, const double *weights, err_t *err)
{
    for (size_t k = 0; k < schema_classes(schema); k++)
        if (!(weights[k] > 0 && isfinite(weights[k])))
            return err_usage(err, "class_weight: the class '%s' has no weight, so there is no best model",
                             schema_class_name(schema, k));
    return true;
}

bool class_weights_resolve(const class_weights_t *given, const schema_t *schema, double **weights, err_t *err)
{
    *weights = NULL;
    if (!given->balanced && given->classes.count == 0)
        return true;
    if (schema_classes(schema) == 0)
        return err_usage(err, "class_weight needs a loss with classes, not %s",
                         schema_label_domain(schema).loss);
    double *resolved = must_alloc(schema_classes(schema), sizeof *resolved);
    if (given->balanced)
        balance(schema, resolved);
    if ((given->balanced || assign(given, schema, resolved, err)) && all_count(schema, resolved, err))
        *weights = resolved;
    else
        free(resolved);
    return *weights != NULL;
}
