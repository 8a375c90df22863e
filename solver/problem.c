#include "solver/problem.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "common/alloc.h"

double *vector_new(size_t size)
{
    return must_alloc(size, sizeof(double));
}

void vector_zero(size_t size, double *x)
{
    memset(x, 0, size * sizeof *x);
}

void vector_copy(size_t size, const double *from, double *to)
{
    memmove(to, from, size * sizeof *to);
}

void vector_scale(size_t size, double factor, double *x)
{
    cblas_dscal((int)size, factor, x, 1);
}

void vector_add(size_t size, double factor, const double *x, double *sum)
{
    cblas_daxpy((int)size, factor, x, 1, sum, 1);
}

void vector_subtract(size_t size, const double *x, const double *y, double *difference)
{
#pragma omp simd
    for (size_t i = 0; i < size; i++)
        difference[i] = x[i] - y[i];
}

double vector_dot(size_t size, const double *x, const double *y)
{
    return cblas_ddot((int)size, x, 1, y, 1);
}

bool vector_is_finite(size_t size, const double *x)
{
    if (isfinite(vector_dot(size, x, x)))
        return true;
    for (size_t i = 0; i < size; i++)
        if (!isfinite(x[i]))
            return false;
    return true;
}

double get_finite(reader_t *in)
{
    double value;
    get_vector(in, 1, &value);
    return value;
}

void get_vector(reader_t *in, size_t size, double *x)
{
    get_f64s(in, x, size);
    if (!vector_is_finite(size, x)) {
        vector_zero(size, x);
        in->failed = true;
    }
}
