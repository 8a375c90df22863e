/* Options from defaults and YAML, and back. config/flags.c has the command line. */
#include "config/options.h"

#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "common/text.h"
#include "config/document.h"

/* A scalar stands for a list where the type takes one: "ignore: id, date". */
static bool assign_text(const option_t *option, const char *text, void *values, err_t *err)
{
    value_t value = {0};
    if (option->type->separator && !option->type->words)
        value_add_split(&value, text, option->type->separator);
    else
        value_add(&value, text);
    bool ok = option_assign(option, &value, values, err);
    value_release(&value);
    return ok;
}

static void assign_default(const option_t *option, void *values)
{
    err_t err;
    if (!option->fallback || assign_text(option, option->fallback, values, &err))
        return;
    fprintf(stderr, "the table's default for %s is wrong: %s\n", option->name, err.message);
    abort();
}

void options_set_defaults(const option_group_t *groups, void *target)
{
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            assign_default(option, (char *)target + group->offset);
}

void options_release(const option_group_t *groups, void *target)
{
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            option_clear(option, (char *)target + group->offset);
}

static bool refuse_key(const option_group_t *groups, const char *key, err_t *err)
{
    nearest_t nearest = {.word = key};
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name && (group->sources & FROM_FILE); option++)
            nearest_offer(&nearest, option->name);
    if (nearest.best)
        return err_usage(err, "unknown key '%.80s'; did you mean '%s'?", key, nearest.best);
    return err_usage(err, "unknown key '%.80s'", key);
}

static bool apply_entry(const option_group_t *groups, const document_t *document,
                        const document_entry_t *entry, void *target, err_t *err)
{
    const option_group_t *group, *earlier_group;
    const option_t *option = option_find(groups, entry->key, &group);
    if (!option)
        return refuse_key(groups, entry->key, err);
    if (!(group->sources & FROM_FILE))
        return err_usage(err, "'%s' is not a key of this file; give it as --%s", entry->key,
                         option_flag(option).text);
    for (const document_entry_t *earlier = document->entries; earlier < entry; earlier++)
        if (option_find(groups, earlier->key, &earlier_group) == option)
            return err_usage(err, "duplicate key '%s', first given on line %zu", entry->key, earlier->line);

    const value_t *value = &entry->value;
    void *values = (char *)target + group->offset;
    bool ok = value->shape == VALUE_SCALAR
                  ? assign_text(option, value->items.items[0], values, err)
                  : value->shape == VALUE_NONE || option_assign(option, value, values, err);
    return ok || err_context(err, "%s", option->name);
}

bool options_read_yaml(const option_group_t *groups, const char *text, size_t size, const char *origin,
                       void *target, err_t *err)
{
    document_t *document = document_parse(text, size, origin, err);
    bool ok = document != NULL;
    for (size_t i = 0; ok && i < document->count; i++) {
        const document_entry_t *entry = &document->entries[i];
        ok = apply_entry(groups, document, entry, target, err) ||
             err_context(err, "%s:%zu", origin, entry->line);
    }
    document_destroy(document);
    return ok;
}

static value_t value_of(const option_t *option, const void *values)
{
    value_t value = {0};
    option->type->get(option, (const char *)values + option->offset, &value);
    return value;
}

static bool same_names(names_t a, names_t b)
{
    bool same = a.count == b.count;
    for (size_t i = 0; same && i < a.count; i++)
        same = strcmp(a.items[i], b.items[i]) == 0;
    return same;
}

static bool is_at_default(const option_t *option, const void *values)
{
    void *defaults = must_alloc(1, option->offset + option->type->size);
    assign_default(option, defaults);
    value_t usual = value_of(option, defaults), given = value_of(option, values);
    bool same = same_names(usual.keys, given.keys) && same_names(usual.items, given.items);
    value_release(&usual);
    value_release(&given);
    option_clear(option, defaults);
    free(defaults);
    return same;
}

uint64_t options_needs(const option_group_t *groups, const void *target)
{
    uint64_t needs = 0;
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *option = group->options; option->name; option++)
            if (option->needs && !is_at_default(option, (const char *)target + group->offset))
                needs |= option->needs;
    return needs;
}

void options_write_yaml(const option_group_t *groups, const void *target, writer_t *out)
{
    for (const option_group_t *group = groups; group->options; group++) {
        for (const option_t *option = group->options; option->name && (group->sources & FROM_FILE);
             option++) {
            const void *values = (const char *)target + group->offset;
            if (is_at_default(option, values))
                continue;
            value_t value = value_of(option, values);
            document_write_entry(option->name, &value, out);
            value_release(&value);
        }
    }
}

/* One flag for each item, since a repeated flag adds to a list. */
static char *flag_for_item(const option_t *option, const char *item)
{
    const option_type_t *type = option->type;
    char *escaped = must_alloc(strlen(item) + 1, 2), *out = escaped;
    for (; *item; item++) {
        if (*item == type->separator && !type->words)
            *out++ = '\\';
        *out++ = *item;
    }
    char *flag = must_format("--%s=%s", option_flag(option).text, escaped);
    free(escaped);
    return flag;
}

void options_write_flags(const option_t *options, const void *values, names_t *flags)
{
    for (const option_t *option = options; option->name; option++) {
        value_t value = value_of(option, values);
        for (size_t i = 0; i < value.items.count; i++) {
            char *item = value.shape == VALUE_MAP
                             ? must_format("%s=%s", value.keys.items[i], value.items.items[i])
                             : must_strdup(value.items.items[i]);
            names_add(flags, flag_for_item(option, item));
            free(item);
        }
        value_release(&value);
    }
}
