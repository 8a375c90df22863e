/* The factor's remainders, as points, are the columns of Z. With D the tail's diagonal, the inverse is Z Z' +
 * 1/D. A gradient whose head, less what its tail u explains, is r thus moves the point by Z A' r + u/D, where
 * A has the remainders as amounts of the head's columns. */
#include "solver/master/variances.h"

#include <cblas.h>
#include <math.h>

/* A flat direction's error in a coordinate is at most its rounding times the root of the inverse's diagonal.
 */
static const double ROUNDING_MARGIN = 1e3;

typedef struct {
    const ordered_factor_t *factor;
    size_t size, head, count;
    double *amounts, *points; /* A and Z */
} remainders_t;

static void add_row_products(const remainders_t *remainders, size_t first, size_t rows, const double *other,
                             size_t stride, double *sums)
{
    for (size_t v = 0; v < remainders->count; v++)
        for (size_t i = 0; i < rows; i++)
            sums[first + i] += remainders->points[v * remainders->size + first + i] * other[v * stride + i];
}

/* `work` has room for Z, and `square` for A and the middle under it. */
static void add_head_sandwich(const remainders_t *remainders, const information_t *middle, double *square,
                              double *work, double *variances)
{
    int size = (int)remainders->size, head = (int)remainders->head, count = (int)remainders->count;
    double *half = square + remainders->count * remainders->count;
    cblas_dsymm(CblasColMajor, CblasLeft, CblasUpper, head, count, 1, middle->square, head,
                remainders->amounts, head, 0, half, head);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, count, count, head, 1, remainders->amounts, head,
                half, head, 0, square, count);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, size, count, count, 1, remainders->points, size,
                square, count, 0, work, size);
    add_row_products(remainders, 0, remainders->size, work, remainders->size, variances);
}

static void add_cross_sandwich(const remainders_t *remainders, const information_t *middle, double *work,
                               double *variances)
{
    const information_t *sums = remainders->factor->sums;
    size_t tail = sums->layout.tail;
    int head = (int)remainders->head, count = (int)remainders->count;
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)tail, count, head, 1, middle->cross, head,
                remainders->amounts, head, 0, work, (int)tail);
    for (size_t t = 0; t < tail; t++)
        cblas_dscal(count, ordered_factor_has_tail(remainders->factor, t) ? 2 / sums->diagonal[t] : 0,
                    work + t, (int)tail);
    add_row_products(remainders, sums->layout.tail_first, tail, work, tail, variances);
}

static bool add_sandwich(const remainders_t *remainders, const information_t *middle, double *variances)
{
    bool ok = true;
    double *square = vector_try_new((remainders->count + remainders->head) * remainders->count, &ok);
    double *work = vector_try_new(remainders->size * remainders->count, &ok);
    if (ok)
        add_head_sandwich(remainders, middle, square, work, variances);
    if (ok && middle->layout.tail > 0)
        add_cross_sandwich(remainders, middle, work, variances);
    free(square);
    free(work);
    return ok;
}

static bool add_head(const ordered_factor_t *factor, const information_t *middle, double *inverse,
                     double *sandwiched)
{
    remainders_t remainders = {factor, factor->basis->size, factor->sums->layout.head, factor->count, NULL,
                               NULL};
    bool ok = true;
    remainders.amounts = vector_try_new(remainders.head * factor->count, &ok);
    remainders.points = vector_try_new(remainders.size * factor->count, &ok);
    if (ok) {
        ordered_factor_spread(factor, factor->inverse, factor->count, remainders.amounts);
        for (size_t v = 0; v < factor->count; v++)
            if (!ordered_factor_has(factor, v))
                vector_zero(remainders.head, remainders.amounts + v * remainders.head);
        ordered_factor_combine(factor, remainders.amounts, factor->count, remainders.points);
        add_row_products(&remainders, 0, remainders.size, remainders.points, remainders.size, inverse);
        ok = !middle || add_sandwich(&remainders, middle, sandwiched);
    }
    free(remainders.amounts);
    free(remainders.points);
    return ok;
}

bool variances_compute(const ordered_factor_t *factor, const information_t *middle, double *inverse,
                       double *sandwiched)
{
    const information_t *sums = factor->sums;
    for (size_t t = 0; t < sums->layout.tail; t++) {
        size_t a = sums->layout.tail_first + t;
        inverse[a] = ordered_factor_has_tail(factor, t) ? 1 / sums->diagonal[t] : 0;
        sandwiched[a] = middle ? inverse[a] * middle->diagonal[t] * inverse[a] : 0;
    }
    return factor->count == 0 || add_head(factor, middle, inverse, sandwiched);
}

bool variances_mark_unfixed(const ordered_factor_t *factor, const double *inverse, bool *marks)
{
    const information_layout_t *layout = &factor->sums->layout;
    size_t size = factor->basis->size;
    bool ok = true;
    double *direction = vector_try_new(size, &ok);
    for (size_t v = 0; ok && v < factor->count; v++) {
        if (factor->states[v] != VARIABLE_FLAT)
            continue;
        ok = ordered_factor_remainder(factor, v, direction);
        for (size_t a = 0; a < size; a++)
            marks[a] |= fabs(direction[a]) > ROUNDING_MARGIN * factor->rounding[v] * sqrt(inverse[a]);
    }
    for (size_t t = 0; t < layout->tail; t++)
        marks[layout->tail_first + t] |= !ordered_factor_has_tail(factor, t);
    free(direction);
    return ok;
}
