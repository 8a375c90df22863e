/* exp and log without branches or calls, so that a loop over rows vectorises. Each is within a few units
 * in the last place. */
#ifndef MODEL_LOSS_ELEMENTARY_H
#define MODEL_LOSS_ELEMENTARY_H

#include <math.h>
#include <stdint.h>
#include <string.h>

static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;

static inline uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double double_of(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* exp(x) = 2^k exp(r), with |r| <= ln(2)/2. Results below exp(-300) are raised to it, which keeps their
 * products clear of the slow subnormal range. */
static inline double simd_exp(double x)
{
    const double rounder = 0x1.8p52;
    double bounded = x < -300 ? -300 : x;
    double shifted = bounded * M_LOG2E + rounder, k = shifted - rounder;
    double r = bounded - k * LN2_HIGH - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = 1 / 2. + r * (1 / 6.) + r2 * (1 / 24. + r * (1 / 120.));
    double middle = 1 / 720. + r * (1 / 5040.) + r2 * (1 / 40320. + r * (1 / 362880.));
    double high = 1 / 3628800. + r * (1 / 39916800.) + r2 * (1 / 479001600. + r * (1 / 6227020800.));
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    double result = series * double_of((bits_of(shifted) + 1023) << 52);
    return x > 709 ? INFINITY : result;
}

/* log((1 + s) / (1 - s)), for |s| <= 0.172. */
static inline double log_of_ratio(double s)
{
    double z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = 2 / 3. + z * (2 / 5.) + z2 * (2 / 7. + z * (2 / 9.));
    double high = 2 / 11. + z * (2 / 13.) + z2 * (2 / 15. + z * (2 / 17.));
    return 2 * s + s * z * (low + z4 * (high + z4 * (2 / 19. + z * (2 / 21.))));
}

/* log(base + x), for a base of 0 or 1 and a sum that is positive and normal. The sum is 2^k m, with m between
 * sqrt(1/2) and sqrt(2). Scaling its two parts apart keeps the digits of a tiny x. */
static inline double log_of_sum(double base, double x)
{
    uint64_t biased = (bits_of(base + x) + bits_of(1) - bits_of(M_SQRT1_2)) >> 52;
    double k = double_of(biased | bits_of(0x1p52)) - (0x1p52 + 1023),
           scale = double_of((2046 - biased) << 52);
    double above_one = x * scale + (base * scale - 1);
    return k * LN2_HIGH + (log_of_ratio(above_one / (above_one + 2)) + k * LN2_LOW);
}

static inline double simd_log(double x)
{
    return log_of_sum(0, x);
}

static inline double simd_log1p(double x)
{
    return log_of_sum(1, x);
}

/* A label may be zero, or too small for simd_log. */
static inline double log_of_label(double label)
{
    return simd_log(label > 1e-300 ? label : 1e-300);
}

/* Within this, the next two are good to the last place. Beyond it, their numerators lose under four digits.
 */
static const double SERIES_REACH = 0.03;

/* (exp(x) - 1 - x) / x^2 */
static inline double exp_series(double x)
{
    double tail = 1 / 120. + x * (1 / 720. + x * (1 / 5040. + x * (1 / 40320.)));
    return 1 / 2. + x * (1 / 6. + x * (1 / 24. + x * tail));
}

/* (x - log(1 + x)) / x^2 */
static inline double log_series(double x)
{
    double z = x * x, tail = 1 / 8. - x * (1 / 9.) + z * (1 / 10. - x * (1 / 11.));
    return 1 / 2. - x * (1 / 3.) + z * (1 / 4. - x * (1 / 5.) + z * (1 / 6. - x * (1 / 7.) + z * tail));
}

#endif
