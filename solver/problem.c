#include "solver/problem.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "common/alloc.h"

static double add_l2_by_factors(const problem_t *problem, double l2, const double *weights, double *gradient)
{
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (size_t j = 0; j < problem->features; j++) {
        double scaled = problem->factors[j] * weights[j];
        squares += scaled * scaled;
        gradient[j] += l2 * problem->factors[j] * scaled;
    }
    return squares;
}

double problem_add_l2(const problem_t *problem, double share, const double *point, double *gradient)
{
    double l2 = share * problem->penalty.l2, squares = 0;
    for (size_t at = 0; l2 > 0 && at < problem_size(problem); at += problem_width(problem)) {
        if (problem->factors) {
            squares += add_l2_by_factors(problem, l2, point + at, gradient + at);
        } else {
            squares += vector_dot(problem->features, point + at, point + at);
            vector_add(problem->features, l2, point + at, gradient + at);
        }
    }
    return l2 / 2 * squares;
}

double problem_l1_value(const problem_t *problem, const double *point)
{
    double sum = 0;
    for (size_t at = 0; problem->penalty.l1 > 0 && at < problem_size(problem); at += problem_width(problem))
        for (size_t j = 0; j < problem->features; j++)
            sum += problem_factor(problem, j) * fabs(point[at + j]);
    return problem->penalty.l1 * sum;
}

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
