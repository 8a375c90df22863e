#include "config/value.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/alloc.h"

void value_add(value_t *value, const char *item)
{
    names_add(&value->items, must_strdup(item));
    value->shape = value->shape == VALUE_NONE ? VALUE_SCALAR : VALUE_LIST;
}

void value_add_pair(value_t *value, const char *key, const char *item)
{
    names_add(&value->keys, must_strdup(key));
    names_add(&value->items, must_strdup(item));
    value->shape = VALUE_MAP;
}

void value_add_split(value_t *value, const char *text, char separator)
{
    char *item = must_strdup(text);
    do {
        size_t length = 0;
        for (text += strspn(text, " "); *text && *text != separator; text++) {
            text += text[0] == '\\' && text[1] == separator;
            item[length++] = *text;
        }
        while (length > 0 && item[length - 1] == ' ')
            length--;
        item[length] = '\0';
        value_add(value, item);
    } while (*text++);
    free(item);
}

void value_release(value_t *value)
{
    names_free(&value->keys);
    names_free(&value->items);
    value->shape = VALUE_NONE;
}

void option_clear(const option_t *option, void *values)
{
    void *field = (char *)values + option->offset;
    if (option->type->release)
        option->type->release(field);
    memset(field, 0, option->type->size);
}

bool option_assign(const option_t *option, const value_t *value, void *values, err_t *err)
{
    const option_type_t *type = option->type;
    if (value->shape == VALUE_MAP && !type->takes_map)
        return err_usage(err, "takes %s, not a map", type->separator ? "a value or a list" : "one value");
    if (value->shape == VALUE_LIST && !type->separator)
        return err_usage(err, "takes one value, not a list");
    option_clear(option, values);
    if (option->automatic && value->shape == VALUE_SCALAR && strcasecmp(value->items.items[0], "auto") == 0)
        return true;
    return type->set(option, value, (char *)values + option->offset, err);
}

spelling_t option_flag(const option_t *option)
{
    spelling_t flag;
    snprintf(flag.text, sizeof flag.text, "%s", option->name);
    for (char *at = flag.text; (at = strchr(at, '_'));)
        *at = '-';
    return flag;
}

spelling_t option_variable(const option_t *option)
{
    spelling_t variable;
    snprintf(variable.text, sizeof variable.text, "DAVEQN_%s", option->name);
    for (char *at = variable.text; *at; at++)
        *at = (char)toupper((unsigned char)*at);
    return variable;
}

const option_t *option_find(const option_group_t *groups, const char *name, const option_group_t **group)
{
    for (*group = groups; (*group)->options; ++*group)
        for (const option_t *option = (*group)->options; option->name; option++)
            if (strcmp(option->name, name) == 0 || strcmp(option_flag(option).text, name) == 0)
                return option;
    return NULL;
}
