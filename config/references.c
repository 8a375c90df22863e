#include "config/references.h"

#include <string.h>

#include "common/alloc.h"
#include "config/value.h"

/* A level may have an equals sign in its name, as <=50K does, so the first one divides the pair. */
static bool set(const option_t *option, const value_t *value, void *field, err_t *err)
{
    (void)option;
    references_t *references = field;
    for (size_t i = 0; i < value->items.count; i++) {
        const char *item = value->items.items[i], *equals = strchr(item, '=');
        bool paired = value->shape == VALUE_MAP;
        if (!paired && !equals)
            return err_usage(err, "'%.80s' is not COLUMN=LEVEL", item);
        names_add(&references->columns, paired ? must_strdup(value->keys.items[i])
                                               : must_format("%.*s", (int)(equals - item), item));
        names_add(&references->levels, must_strdup(paired ? item : equals + 1));
        if (!*references->columns.items[i] || !*references->levels.items[i])
            return err_usage(err, "needs both a column and its level");
    }
    return true;
}

static void get(const option_t *option, const void *field, value_t *value)
{
    (void)option;
    const references_t *references = field;
    for (size_t i = 0; i < references->columns.count; i++)
        value_add_pair(value, references->columns.items[i], references->levels.items[i]);
}

static void release(void *field)
{
    references_t *references = field;
    names_free(&references->columns);
    names_free(&references->levels);
}

const option_type_t option_references = {sizeof(references_t), .separator = ',', .takes_map = true,
                                         .set = set,           .get = get,       .release = release};
