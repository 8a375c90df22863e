/* What lies between the sources of options and their types. Flags, environment variables and YAML all become
 * a value_t, which a type turns into its field and back. A new type is one option_type_t. */
#ifndef CONFIG_VALUE_H
#define CONFIG_VALUE_H

#include "config/options.h"

/* A value owns its strings. A scalar has one item, and a map has a key for each item. */
typedef struct {
    enum { VALUE_NONE, VALUE_SCALAR, VALUE_LIST, VALUE_MAP } shape;
    names_t keys, items;
} value_t;

struct option_type {
    size_t size;    /* of the field */
    char separator; /* a scalar is split into a list here, except after a backslash; 0 takes only scalars */
    bool words; /* its flag takes all the words up to the next flag, and only a environment variable is split
                 */
    bool last_flag_wins; /* otherwise a repeated flag adds to a list */
    bool takes_map;      /* it is given maps as well */

    /* The field is zero before `set`, and is released even if that fails. */
    bool (*set)(const option_t *option, const value_t *value, void *field, err_t *err);
    void (*get)(const option_t *option, const void *field, value_t *value); /* VALUE_NONE when unset */
    void (*release)(void *field);                                           /* may be NULL */
};

void value_add(value_t *value, const char *item); /* a second item makes it a list */
void value_add_pair(value_t *value, const char *key, const char *item);
void value_add_split(value_t *value, const char *text, char separator);
void value_release(value_t *value);

/* Replaces the option's field among `values`. An error does not name the option. */
bool option_assign(const option_t *option, const value_t *value, void *values, err_t *err);
void option_clear(const option_t *option, void *values);

/* Parts for making types. A number is finite and within the option's limits. */
bool option_parse_number(const option_t *option, const char *text, double *number, err_t *err);
bool option_parse_choice(const char *const *choices, const char *text, int *position, err_t *err);
void option_get_text(const option_t *option, const void *field, value_t *value);
void option_release_text(void *field);

/* The forms of an option's name. */
typedef struct {
    char text[64];
} spelling_t;

spelling_t option_flag(const option_t *option);     /* max-passes */
spelling_t option_variable(const option_t *option); /* DAVEQN_MAX_PASSES */

/* The option that a key or flag names, in either spelling, and its group; NULL if there is none. */
const option_t *option_find(const option_group_t *groups, const char *name, const option_group_t **group);

#endif
