/* With n degrees of freedom, the p-value of t is the regularised incomplete beta function I_x(n/2, 1/2) at
 * x = n / (n + t^2). Its continued fraction is DLMF 8.17.22. */
#include "model/student.h"

#include <float.h>
#include <math.h>

/* Beyond this, lgamma's rounding is a larger error than taking the distribution to be normal. */
static const double NORMAL_FREEDOM = 1e8;

enum { MOST_TERMS = 1000 }; /* the fraction needs under 200 at any freedom */

static double away_from_zero(double x)
{
    return fabs(x) < DBL_MIN ? DBL_MIN : x;
}

/* By Lentz's method. It converges quickly where x < (a + 1) / (a + b + 2). */
static double beta_fraction(double a, double b, double x)
{
    double value = 1, above = 1, below = 0;
    for (int term = 1; term <= MOST_TERMS; term++) {
        double m = floor(term / 2.0);
        double d = x * (term % 2 ? -(a + m) * (a + b + m) : m * (b - m)) / ((a + term - 1) * (a + term));
        below = 1 / away_from_zero(1 + d * below);
        above = away_from_zero(1 + d / above);
        value *= above * below;
        if (term % 2 && fabs(above * below - 1) <= 4 * DBL_EPSILON)
            break;
    }
    return 1 / value;
}

double student_p_value(double statistic, double freedom)
{
    if (isnan(statistic) || !(freedom > 0))
        return NAN;
    if (freedom > NORMAL_FREEDOM)
        return erfc(fabs(statistic) / M_SQRT2);
    int sign;
    double a = freedom / 2, b = 0.5, odds = statistic * statistic / freedom, x = 1 / (1 + odds);
    double front = exp(lgamma_r(a + b, &sign) - lgamma_r(a, &sign) - lgamma_r(b, &sign) - a * log1p(odds) -
                       b * log1p(1 / odds));
    if (x < (a + 1) / (a + b + 2))
        return front / a * beta_fraction(a, b, x);
    return 1 - front / b * beta_fraction(b, a, odds * x);
}

double student_critical(double p_value, double freedom)
{
    if (!(freedom > 0 && p_value > 0))
        return NAN;
    double low = 0, high = 1;
    while (student_p_value(high, freedom) > p_value)
        high *= 2;
    for (int bit = 0; bit < 2 * DBL_MANT_DIG; bit++) {
        double middle = (low + high) / 2;
        if (student_p_value(middle, freedom) > p_value)
            low = middle;
        else
            high = middle;
    }
    return high;
}
