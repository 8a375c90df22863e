/* JSON has no infinity and no NaN, so null stands for them. */
#ifndef COMMON_JSON_NUMBER_H
#define COMMON_JSON_NUMBER_H

#include <jansson.h>
#include <math.h>

static inline json_t *json_of_number(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}

#endif
