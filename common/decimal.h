/* Decimal text to doubles and back, with the values that strtod gives and in any locale. */
#ifndef COMMON_DECIMAL_H
#define COMMON_DECIMAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    DECIMAL_SIZE = 32,        /* room for any formatted number and its NUL */
    DECIMAL_EXACT_POWER = 22, /* the last power of ten that is a double */
};

extern const double decimal_powers[DECIMAL_EXACT_POWER + 1];

static inline bool decimal_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Reads a finite number with `point` as its decimal mark, and returns its end or NULL. Some byte that cannot
 * be part of a number must follow. */
const char *decimal_scan(const char *text, char point, double *value);
bool decimal_parse(const char *text, double *value); /* the whole string, with "." */

/* mantissa * 10^exponent, correctly rounded. */
double decimal_compose(uint64_t mantissa, int exponent);

/* Writes a short text that reads back as the finite `value`, and returns its length. */
size_t decimal_format(double value, char text[DECIMAL_SIZE]);

#endif
