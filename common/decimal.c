/* A number is m * 10^e. When both factors are doubles, one multiplication or division rounds correctly
 * (Clinger). Otherwise m is multiplied by the leading 64 bits of 10^e (Eisel and Lemire), which settles the
 * rounding unless the product lies next to a tie. Only those rare cases go to strtod. */
#include "common/decimal.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef unsigned __int128 wide_t;

enum {
    TABLE_POWER = 280,     /* keeps every product clear of overflow and of subnormals */
    DECIDING_DIGITS = 800, /* no tie between doubles has more */
    HUGE_EXPONENT = 1 << 29,
};

const double decimal_powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* 10^e is a little over bits * 2^scale, and the top bit of `bits` is set. */
typedef struct {
    uint64_t bits;
    int scale;
} power_t;

static power_t powers[2 * TABLE_POWER + 1];

static void tabulate(int direction)
{
    wide_t value = (wide_t)1 << 123;
    for (int e = 0, scale = -123; abs(e) <= TABLE_POWER; e += direction) {
        powers[TABLE_POWER + e] = (power_t){(uint64_t)(value >> 60), scale + 60};
        value = direction > 0 ? value * 10 : value / 10;
        for (; value >> 124; scale++)
            value >>= 1;
        for (; !(value >> 123); scale--)
            value <<= 1;
    }
}

__attribute__((constructor)) static void tabulate_powers(void)
{
    tabulate(1);
    tabulate(-1);
}

static double compose_slowly(uint64_t mantissa, int exponent)
{
    char text[48];
    snprintf(text, sizeof text, "%" PRIu64 "e%d", mantissa, exponent);
    return strtod(text, NULL);
}

double decimal_compose(uint64_t mantissa, int exponent)
{
    if (mantissa == 0)
        return 0;
    if (abs(exponent) > TABLE_POWER)
        return compose_slowly(mantissa, exponent);
    power_t power = powers[TABLE_POWER + exponent];
    int zeros = __builtin_clzll(mantissa);
    uint64_t product = (uint64_t)(((wide_t)(mantissa << zeros) * power.bits) >> 64);
    int low = !(product >> 63);
    product <<= low;
    if ((product & 0x7ff) - (0x400 - 5) <= 5) /* the true product is less than 5 above this one */
        return compose_slowly(mantissa, exponent);
    int binary = power.scale + 64 - zeros - low + 63;
    uint64_t bits = ((uint64_t)(binary + 1022) << 52) + (((product >> 10) + 1) >> 1);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static double compose(uint64_t mantissa, int exponent)
{
    if (mantissa >> 53 || exponent < -DECIMAL_EXACT_POWER || exponent > DECIMAL_EXACT_POWER)
        return decimal_compose(mantissa, exponent);
    double whole = (double)(int64_t)mantissa;
    double power = decimal_powers[abs(exponent)];
    return exponent < 0 ? whole / power : whole * power;
}

/* For digits that may not fit in 64 bits. */
static double compose_long(const char *text, const char *end, long exponent)
{
    char kept[DECIDING_DIGITS + 32];
    size_t count = 0;
    bool more = false;
    for (; text < end; text++) {
        if (!decimal_is_digit(*text) || (count == 0 && *text == '0'))
            continue;
        if (count < DECIDING_DIGITS) {
            kept[count++] = *text;
        } else {
            more |= *text != '0';
            exponent++;
        }
    }
    snprintf(kept + count, sizeof kept - count, "%de%ld", more, exponent - 1);
    return strtod(kept, NULL);
}

static const char *scan_digits(const char *text, uint64_t *mantissa, bool *overflow)
{
    uint64_t value = *mantissa;
    for (; decimal_is_digit(*text); text++) {
        *overflow |= value >= UINT64_MAX / 10;
        value = value * 10 + (uint64_t)(*text - '0');
    }
    *mantissa = value;
    return text;
}

static const char *scan_exponent(const char *text, long *exponent)
{
    if ((*text | 0x20) != 'e')
        return text;
    const char *at = text + 1 + (text[1] == '-' || text[1] == '+');
    if (!decimal_is_digit(*at))
        return text;
    long size = 0;
    for (; decimal_is_digit(*at); at++)
        size = size < HUGE_EXPONENT / 10 ? size * 10 + (*at - '0') : HUGE_EXPONENT;
    *exponent += text[1] == '-' ? -size : size;
    return at;
}

const char *decimal_scan(const char *text, char point, double *value)
{
    bool negative = *text == '-', overflow = false;
    text += negative || *text == '+';
    uint64_t mantissa = 0;
    long exponent = 0;
    const char *last = scan_digits(text, &mantissa, &overflow);
    bool whole_part = last > text;
    if (*last == point) {
        const char *fraction = last + 1;
        last = scan_digits(fraction, &mantissa, &overflow);
        exponent = fraction - last;
    }
    if (!whole_part && exponent == 0)
        return NULL;
    const char *end = scan_exponent(last, &exponent);
    double size = overflow ? compose_long(text, last, exponent) : compose(mantissa, (int)exponent);
    if (isinf(size))
        return NULL;
    *value = negative ? -size : size;
    return end;
}

bool decimal_parse(const char *text, double *value)
{
    const char *end = decimal_scan(text, '.', value);
    return end && !*end;
}

/* 17 or 18 leading digits of a positive number, which is near digits * 10^exponent. */
static uint64_t leading_digits(double value, int *exponent)
{
    int binary;
    uint64_t mantissa = (uint64_t)(frexp(value, &binary) * 0x1p53);
    *exponent = (int)floor((binary - 1) * (M_LN2 / M_LN10)) - 16;
    power_t power = powers[TABLE_POWER - *exponent];
    wide_t doubled = ((wide_t)mantissa * power.bits) >> (52 - binary - power.scale);
    return (uint64_t)((doubled + 1) >> 1);
}

static uint64_t short_digits(double value, int *exponent)
{
    uint64_t digits = leading_digits(value, exponent);
    int dropped = digits >= 100000000000000000U ? 3 : 2;
    for (; dropped > 0; dropped--) {
        uint64_t unit = (uint64_t)decimal_powers[dropped], fewer = (digits + unit / 2) / unit;
        if (compose(fewer, *exponent + dropped) == value) {
            digits = fewer;
            break;
        }
    }
    for (*exponent += dropped; digits % 10 == 0; ++*exponent)
        digits /= 10;
    return digits;
}

/* Writes digits / 10^places. */
static char *put_fixed(char *out, uint64_t digits, int places)
{
    char reversed[DECIMAL_SIZE];
    int count = 0;
    for (; digits || count <= places; digits /= 10)
        reversed[count++] = (char)('0' + digits % 10);
    while (count > 0) {
        if (count == places)
            *out++ = '.';
        *out++ = reversed[--count];
    }
    return out;
}

static char *put_positive(char *out, double value)
{
    if (value < 1e15 && value == floor(value))
        return put_fixed(out, (uint64_t)value, 0);
    int exponent, places = 0;
    uint64_t digits = short_digits(value, &exponent);
    if (value >= 1e-4 && value < 1e15)
        return put_fixed(out, digits, -exponent);
    for (uint64_t rest = digits; rest >= 10; rest /= 10)
        places++;
    out = put_fixed(out, digits, places);
    *out++ = 'e';
    *out++ = exponent + places < 0 ? '-' : '+';
    return put_fixed(out, (uint64_t)abs(exponent + places), 0);
}

size_t decimal_format(double value, char text[DECIMAL_SIZE])
{
    double size = fabs(value);
    if (size != 0 && !(size > 1e-250 && size < 1e250))
        return (size_t)snprintf(text, DECIMAL_SIZE, "%.17g", value);
    text[0] = '-';
    char *end = put_positive(text + (value < 0), size);
    *end = '\0';
    return (size_t)(end - text);
}
