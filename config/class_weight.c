#include "config/class_weight.h"

#include <string.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/limits.h"
#include "common/text.h"
#include "config/value.h"

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static bool check_distinct(names_t classes, err_t *err)
{
    if (classes.count == 0)
        return true;
    char **sorted = must_copy(classes.items, classes.count, sizeof *sorted);
    qsort(sorted, classes.count, sizeof *sorted, compare_names);
    bool ok = true;
    for (size_t i = 1; ok && i < classes.count; i++)
        ok = strcmp(sorted[i - 1], sorted[i]) != 0 || err_usage(err, "duplicate class '%.80s'", sorted[i]);
    free(sorted);
    return ok;
}

/* A class may have an equals sign in its name, as <=50K does, so the last one divides the pair. */
static bool add_class(const option_t *option, const char *key, const char *item, class_weights_t *weights,
                      err_t *err)
{
    const char *equals = strrchr(item, '=');
    if (!key && !equals)
        return err_usage(err, "'%.80s' is neither 'balanced' nor CLASS=WEIGHT", item);
    char *name = key ? must_strdup(key) : must_format("%.*s", (int)(equals - item), item);
    double *weight = &weights->weights[weights->classes.count];
    names_add(&weights->classes, name);
    return option_parse_number(option, key ? item : equals + 1, weight, err) ||
           err_context(err, "class '%.80s'", name);
}

static bool set(const option_t *option, const value_t *value, void *field, err_t *err)
{
    class_weights_t *weights = field;
    if (value->shape == VALUE_SCALAR) {
        weights->balanced = strcasecmp(value->items.items[0], "balanced") == 0;
        if (weights->balanced || strcasecmp(value->items.items[0], "none") == 0)
            return true;
    }
    if (value->items.count > LIMIT_CLASSES)
        return err_usage(err, "more than %d classes", LIMIT_CLASSES);
    weights->weights = must_alloc(value->items.count, sizeof *weights->weights);
    for (size_t i = 0; i < value->items.count; i++)
        if (!add_class(option, value->shape == VALUE_MAP ? value->keys.items[i] : NULL, value->items.items[i],
                       weights, err))
            return false;
    return check_distinct(weights->classes, err);
}

static void get(const option_t *option, const void *field, value_t *value)
{
    (void)option;
    const class_weights_t *weights = field;
    if (weights->balanced)
        value_add(value, "balanced");
    for (size_t i = 0; i < weights->classes.count; i++)
        value_add_pair(value, weights->classes.items[i], text_number(weights->weights[i]).text);
}

static void release(void *field)
{
    class_weights_t *weights = field;
    names_free(&weights->classes);
    free(weights->weights);
}

const option_type_t option_class_weights = {
    sizeof(class_weights_t), .separator = ',', .takes_map = true, .set = set, .get = get, .release = release};
