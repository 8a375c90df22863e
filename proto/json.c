#include "proto/json.h"

#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/text.h"

json_t *json_of_text(const char *text)
{
    if (!text)
        return json_null();
    char *safe = text_safe(text);
    json_t *string = json_string(safe);
    free(safe);
    return string;
}

json_t *json_of_count(uint64_t count)
{
    return json_integer(count > INT64_MAX ? INT64_MAX : (json_int_t)count);
}

void json_append_texts(json_t *array, names_t texts)
{
    for (size_t i = 0; i < texts.count; i++)
        json_array_append_new(array, json_of_text(texts.items[i]));
}

json_t *json_of_capabilities(uint64_t capabilities)
{
    json_t *names = json_array();
    for (size_t i = 0; capability_at(i); i++)
        if (capabilities & capability_at(i)->bit)
            json_array_append_new(names, json_string(capability_at(i)->name));
    return names;
}

uint64_t json_to_capabilities(const json_t *names)
{
    uint64_t capabilities = 0;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        capabilities |= name ? capability_named(name) : 0;
    }
    return capabilities;
}

char *json_to_text(const json_t *value)
{
    char *text = json_dumps(value, JSON_COMPACT);
    return text ? text : must_strdup("{}");
}
