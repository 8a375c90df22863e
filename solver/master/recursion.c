/* A worker moves its centre from z to z+ and its matrix from B to B + y y'/alpha - q q'/beta. Two steps of
 * Sherman-Morrison give the new inverse:
 *
 *     v = H y,   U = H - v v'/(alpha + v'y),   w = U q,   H+ = U + w w'/(beta - q'w).
 *
 * The paper then computes x = H+ (u - g) from running sums. With d = x - z+, the same point is
 *
 *     x - H+ r,   r = (1 + y'd/alpha) y - (1 + q'd/beta) q,
 *
 * which needs no sums that cancel. It lies in the span of H y and H q, so one sweep over H serves. When the
 * pair is left out, the centre still moves, and r = y - q. */
#include "solver/master/recursion.h"

#include <math.h>

#include "common/alloc.h"

/* A pair is left out if it would change the curvature along its step by more than this factor, or if a
 * denominator has lost this much of itself to cancellation. */
static const double UNSAFE = 1e-10;

void recursion_init(recursion_t *recursion, size_t size)
{
    *recursion = (recursion_t){.size = size,
                               .terms = terms_new(size),
                               .x = vector_new(size),
                               .pair = vector_new(2 * size),
                               .work = vector_new(3 * size)};
}

void recursion_release(recursion_t *recursion)
{
    factor_destroy(recursion->start);
    terms_destroy(recursion->terms);
    free(recursion->x);
    free(recursion->pair);
    free(recursion->work);
    *recursion = (recursion_t){0};
}

void recursion_restart(recursion_t *recursion, factor_t *start, bool fold, const double *point,
                       const double *gradient)
{
    factor_destroy(recursion->start);
    recursion->start = start;
    terms_clear(recursion->terms, fold);
    vector_copy(recursion->size, gradient, recursion->work);
    factor_solve(start, 1, recursion->work);
    vector_subtract(recursion->size, point, recursion->work, recursion->x);
    recursion->travelled += sqrt(fabs(vector_dot(recursion->size, gradient, recursion->work)));
}

bool recursion_update(recursion_t *recursion, const double *point, double alpha, double beta, bool learn)
{
    size_t size = recursion->size;
    const double *y = recursion->pair, *q = y + size;
    double *v = recursion->work, *w = v + size, *d = w + size;
    vector_copy(2 * size, y, v);
    factor_solve(recursion->start, 2, v);
    terms_apply(recursion->terms, 2, y, v);

    double vy = vector_dot(size, v, y), vq = vector_dot(size, v, q), first = alpha + vy;
    double qw = vector_dot(size, w, q) - vq * vq / first, second = beta - qw;
    bool keep = learn && beta > 1e-250 && alpha > UNSAFE * beta && beta > UNSAFE * alpha && vy > 0 &&
                second > UNSAFE * beta && isfinite(first) && isfinite(second);
    double along_y = 1, along_q = -1, along_v = 1, along_w = -1;
    if (keep) {
        vector_add(size, -vq / first, v, w);
        terms_add(recursion->terms, -1 / first, v);
        terms_add(recursion->terms, 1 / second, w);
        vector_subtract(size, recursion->x, point, d);
        along_y += vector_dot(size, y, d) / alpha;
        along_q -= vector_dot(size, q, d) / beta;
        along_v = along_y * alpha / first;
        along_w = (along_q * beta + along_v * vq) / second;
    }
    vector_scale(size, along_v, v);
    vector_add(size, along_w, w, v);
    vector_add(size, -1, v, recursion->x);
    recursion->travelled += sqrt(fabs(along_y * vector_dot(size, y, v) + along_q * vector_dot(size, q, v)));
    return keep;
}

double recursion_length(recursion_t *recursion, const double *from, const double *to)
{
    size_t size = recursion->size;
    double *step = recursion->work, *product = step + size;
    vector_subtract(size, to, from, step);
    curvature_times(factor_curvature(recursion->start), step, product);
    vector_subtract(size, to, from, step);
    return sqrt(fabs(vector_dot(size, step, product)));
}
