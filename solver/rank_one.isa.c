#include "solver/rank_one.h"

#include "common/isa.h"

/* The terms' vectors are a, b, c and d, and the operands x and y. */
static void apply_to_one(const rank_one_group_t *group, const double *x, double *sums)
{
    const double *a = group->vectors[0], *b = group->vectors[1], *c = group->vectors[2],
                 *d = group->vectors[3];
    size_t size = group->size;
    double ax = 0, bx = 0, cx = 0, dx = 0;
#pragma omp simd reduction(+ : ax, bx, cx, dx)
    for (size_t i = 0; i < size; i++) {
        ax += a[i] * x[i];
        bx += b[i] * x[i];
        cx += c[i] * x[i];
        dx += d[i] * x[i];
    }
    const double *f = group->factors, on_x[] = {f[0] * ax, f[1] * bx, f[2] * cx, f[3] * dx};
#pragma omp simd
    for (size_t i = 0; i < size; i++)
        sums[i] += on_x[0] * a[i] + on_x[1] * b[i] + on_x[2] * c[i] + on_x[3] * d[i];
}

static void apply_to_two(const rank_one_group_t *group, const double *x, double *sums)
{
    const double *a = group->vectors[0], *b = group->vectors[1], *c = group->vectors[2],
                 *d = group->vectors[3];
    size_t size = group->size;
    const double *y = x + size;
    double ax = 0, bx = 0, cx = 0, dx = 0, ay = 0, by = 0, cy = 0, dy = 0;
#pragma omp simd reduction(+ : ax, bx, cx, dx, ay, by, cy, dy)
    for (size_t i = 0; i < size; i++) {
        ax += a[i] * x[i];
        ay += a[i] * y[i];
        bx += b[i] * x[i];
        by += b[i] * y[i];
        cx += c[i] * x[i];
        cy += c[i] * y[i];
        dx += d[i] * x[i];
        dy += d[i] * y[i];
    }
    const double *f = group->factors, on_x[] = {f[0] * ax, f[1] * bx, f[2] * cx, f[3] * dx},
                 on_y[] = {f[0] * ay, f[1] * by, f[2] * cy, f[3] * dy};
#pragma omp simd
    for (size_t i = 0; i < size; i++) {
        double to_x = on_x[0] * a[i] + on_x[1] * b[i] + on_x[2] * c[i] + on_x[3] * d[i];
        sums[size + i] += on_y[0] * a[i] + on_y[1] * b[i] + on_y[2] * c[i] + on_y[3] * d[i];
        sums[i] += to_x;
    }
}

static void apply(const rank_one_group_t *group, size_t count, const double *operands, double *sums)
{
    (count == 1 ? apply_to_one : apply_to_two)(group, operands, sums);
}

const rank_one_kernels_t ISA_NAME(rank_one_table) = {apply};
