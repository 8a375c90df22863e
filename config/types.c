/* The types of options that config/options.h lists. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/alloc.h"
#include "common/text.h"
#include "config/value.h"

static const char *scalar(const value_t *value)
{
    return value->items.items[0];
}

static bool parse_truth(const char *text, bool *truth)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *truth = i % 2;
            return true;
        }
    }
    return false;
}

static bool set_switch(const option_t *option, const value_t *value, void *field, err_t *err)
{
    (void)option;
    return parse_truth(scalar(value), field) || err_usage(err, "'%.80s' is not true or false", scalar(value));
}

static void get_switch(const option_t *option, const void *field, value_t *value)
{
    (void)option;
    value_add(value, *(const bool *)field ? "true" : "false");
}

const option_type_t option_switch = {sizeof(bool), .set = set_switch, .get = get_switch};

static bool check_range(const option_t *option, double number, const char *text, err_t *err)
{
    if (option->min == 0 && option->max == 0)
        return true;
    if (number < option->min || (option->above_min && number == option->min))
        return err_usage(err, "must be %s %s, not %.80s", option->above_min ? "above" : "at least",
                         text_number(option->min).text, text);
    if (number > option->max || (option->below_max && number == option->max))
        return err_usage(err, "must be %s %s, not %.80s", option->below_max ? "below" : "at most",
                         text_number(option->max).text, text);
    return true;
}

/* Decimal notation only: strtod alone would also take nan, inf and hexadecimal. Returns what follows. */
static const char *scan_number(const char *text, double *number)
{
    char *end;
    errno = 0;
    *number = strtod(text, &end) + 0.0; /* -0 is 0 */
    if (errno == ERANGE && *number == 0)
        *number = NAN;
    return end > text && strspn(text, "+-.0123456789eE") >= (size_t)(end - text) ? end : NULL;
}

static bool check_finite(double number, const char *text, err_t *err)
{
    return isfinite(number) || err_usage(err, "%.80s is too %s", text, isnan(number) ? "small" : "large");
}

bool option_parse_number(const option_t *option, const char *text, double *number, err_t *err)
{
    const char *rest = scan_number(text, number);
    if (!rest || *rest)
        return err_usage(err, "'%.80s' is not a number%s", text,
                         rest && *rest == ',' ? " (use a decimal point, and no commas)"
                         : option->automatic  ? " or auto"
                                              : "");
    return check_finite(*number, text, err) && check_range(option, *number, text, err);
}

static bool set_number(const option_t *option, const value_t *value, void *field, err_t *err)
{
    return option_parse_number(option, scalar(value), field, err);
}

/* A zero that the limits refuse is an option without a default that nobody set. */
static bool is_unset(const option_t *option, double number)
{
    err_t ignored;
    return number == 0 && !check_range(option, 0, "", &ignored);
}

static void get_number(const option_t *option, const void *field, value_t *value)
{
    if (!is_unset(option, *(const double *)field))
        value_add(value, text_number(*(const double *)field).text);
}

const option_type_t option_number = {sizeof(double), .set = set_number, .get = get_number};

static bool set_seconds(const option_t *option, const value_t *value, void *field, err_t *err)
{
    static const struct {
        const char *name;
        double seconds;
    } units[] = {{"", 1}, {"ms", 1e-3}, {"s", 1}, {"m", 60}, {"min", 60}, {"h", 3600}, {"d", 86400}};
    double *seconds = field;
    const char *text = scalar(value), *unit = scan_number(text, seconds);
    for (size_t i = 0; unit && i < COUNT_OF(units); i++) {
        if (strcmp(unit + strspn(unit, " "), units[i].name) == 0) {
            *seconds *= units[i].seconds;
            return check_finite(*seconds, text, err) && check_range(option, *seconds, text, err);
        }
    }
    return err_usage(err, "'%.80s' is not a time, such as 90, 1.5s, 10m, 2h or 7d", text);
}

const option_type_t option_seconds = {sizeof(double), .set = set_seconds, .get = get_number};

static bool set_integer(const option_t *option, const value_t *value, void *field, err_t *err)
{
    const char *text = scalar(value);
    double number;
    if (!option_parse_number(option, text, &number, err))
        return false;
    char *end;
    errno = 0;
    *(int64_t *)field = strtoll(text, &end, 10);
    if (!*end && errno == 0)
        return true;
    if (number != floor(number))
        return err_usage(err, "'%.80s' is not a whole number", text);
    if (fabs(number) > 0x1p53)
        return err_usage(err, "%.80s is too large", text);
    *(int64_t *)field = (int64_t)number;
    return true;
}

static void get_integer(const option_t *option, const void *field, value_t *value)
{
    int64_t number = *(const int64_t *)field;
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, number);
    if (!is_unset(option, (double)number))
        value_add(value, text);
}

const option_type_t option_integer = {sizeof(int64_t), .set = set_integer, .get = get_integer};

static bool check_text(const option_t *option, const char *text, err_t *err)
{
    if (!*text)
        return err_usage(err, "a value is empty");
    if (!option->check || option->check(text, err))
        return true;
    err->kind = ERR_USAGE;
    return false;
}

static bool set_text(const option_t *option, const value_t *value, void *field, err_t *err)
{
    *(char **)field = must_strdup(scalar(value));
    return check_text(option, scalar(value), err);
}

void option_get_text(const option_t *option, const void *field, value_t *value)
{
    (void)option;
    if (*(char *const *)field)
        value_add(value, *(char *const *)field);
}

void option_release_text(void *field)
{
    free(*(char **)field);
}

const option_type_t option_text = {sizeof(char *), .set = set_text, .get = option_get_text,
                                   .release = option_release_text};

/* YAML tools rewrite yes and no as true and false. */
static bool means_choice(const char *text, const char *choice)
{
    bool truth;
    return strcasecmp(text, choice) == 0 ||
           (parse_truth(text, &truth) && strcmp(choice, truth ? "yes" : "no") == 0);
}

bool option_parse_choice(const char *const *choices, const char *text, int *position, err_t *err)
{
    nearest_t nearest = {.word = text};
    char all[256] = "";
    for (*position = 0; choices[*position]; ++*position) {
        const char *choice = choices[*position];
        if (means_choice(text, choice))
            return true;
        nearest_offer(&nearest, choice);
        size_t used = strlen(all);
        snprintf(all + used, sizeof all - used, "%s%s", used ? ", " : "", choice);
    }
    if (nearest.best)
        return err_usage(err, "'%.80s' is not one of %s; did you mean '%s'?", text, all, nearest.best);
    return err_usage(err, "'%.80s' is not one of %s", text, all);
}

static bool set_choice(const option_t *option, const value_t *value, void *field, err_t *err)
{
    return option_parse_choice(option->choices, scalar(value), field, err);
}

static void get_choice(const option_t *option, const void *field, value_t *value)
{
    value_add(value, option->choices[*(const int *)field]);
}

const option_type_t option_choice = {sizeof(int), .set = set_choice, .get = get_choice};

/* 0,001 is a decimal comma far more often than it is the list of 0 and 1. */
static bool has_decimal_comma(names_t items)
{
    const char *second = items.count == 2 && strcmp(items.items[0], "0") == 0 ? items.items[1] : "";
    return second[0] == '0' && second[1] && !second[strspn(second, "0123456789")];
}

static bool set_numbers(const option_t *option, const value_t *value, void *field, err_t *err)
{
    numbers_t *numbers = field;
    if (value->items.count == 0)
        return err_usage(err, "the list is empty");
    if (has_decimal_comma(value->items))
        return err_usage(err, "commas separate a list; use a decimal point, as in 0.%.80s",
                         value->items.items[1]);
    numbers->items = must_alloc(value->items.count, sizeof *numbers->items);
    numbers->count = value->items.count;
    for (size_t i = 0; i < numbers->count; i++)
        if (!option_parse_number(option, value->items.items[i], &numbers->items[i], err))
            return false;
    return true;
}

static void get_numbers(const option_t *option, const void *field, value_t *value)
{
    (void)option;
    const numbers_t *numbers = field;
    for (size_t i = 0; i < numbers->count; i++)
        value_add(value, text_number(numbers->items[i]).text);
}

static void release_numbers(void *field)
{
    free(((numbers_t *)field)->items);
}

const option_type_t option_numbers = {sizeof(numbers_t), .separator = ',', .set = set_numbers,
                                      .get = get_numbers, .release = release_numbers};

static bool set_names(const option_t *option, const value_t *value, void *field, err_t *err)
{
    for (size_t i = 0; i < value->items.count; i++) {
        if (!check_text(option, value->items.items[i], err))
            return false;
        names_add(field, must_strdup(value->items.items[i]));
    }
    return true;
}

static void get_names(const option_t *option, const void *field, value_t *value)
{
    (void)option;
    const names_t *names = field;
    for (size_t i = 0; i < names->count; i++) {
        value_add(value, names->items[i]);
        value->shape = VALUE_LIST;
    }
}

static void release_names(void *field)
{
    names_free(field);
}

const option_type_t option_names = {sizeof(names_t), .separator = ',', .set = set_names, .get = get_names,
                                    .release = release_names};
const option_type_t option_paths = {sizeof(names_t),  .separator = ':', .words = true,
                                    .set = set_names, .get = get_names, .release = release_names};
